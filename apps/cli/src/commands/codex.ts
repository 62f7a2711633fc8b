import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { writeAudit } from '@toolgate/access';
import { readUsage } from '@toolgate/monitoring';
import type { Command } from 'commander';
import { administer } from '../connect.js';
import { parseSince } from '../option-values.js';
import { dataCommand, print, table } from '../output.js';
import { readUserLabels } from '../user-label.js';

export function addCodexCommands(program: Command): void {
  dataCommand(
    program.command('session').description('work with Codex sessions'),
    'export <id>',
    'put a session into a Codex home, for "codex resume"',
  )
    .option('--codex-home <folder>', 'where to put it (default: CODEX_HOME, then ~/.codex)')
    .action((id: string, { codexHome }: { codexHome?: string }, command: Command) =>
      administer(command, async ({ db, actor }) => {
        const { exportSession } = await import('@toolgate/codex');
        const home = resolve(codexHome ?? process.env.CODEX_HOME ?? join(homedir(), '.codex'));
        const { threadId, files } = await exportSession(db, id, home);
        await db.orm((orm) =>
          writeAudit(orm, actor, { action: 'session.export', outcome: 'done', detail: { session_id: id } }),
        );
        print(
          command,
          { session_id: id, thread_id: threadId, files },
          () => `Exported to ${home}. To continue it:\n  codex resume ${threadId}`,
        );
      }),
    );

  dataCommand(program, 'usage', "show each user's use of Codex, in tokens")
    .option('--user <name>', "only this user's")
    .option('--since <time>', 'only since then: a time ago such as 30d, or a date', parseSince)
    .action(({ user, since }: { user?: string; since?: Date }, command: Command) =>
      administer(command, async (session) => {
        const label = await readUserLabels(session);
        const rows = await readUsage(session.db, { userName: user, since });
        type Row = (typeof rows)[number];
        const columns = {
          USER: (row: Row) => label(row.user),
          MODEL: (row: Row) => row.model,
          RUNS: (row: Row) => row.runs,
          INPUT: (row: Row) => row.input_tokens,
          'OF IT CACHED': (row: Row) => row.cached_input_tokens,
          OUTPUT: (row: Row) => row.output_tokens,
        };
        print(command, rows, () => table(rows, columns, 'No usage.'));
      }),
    );
}
