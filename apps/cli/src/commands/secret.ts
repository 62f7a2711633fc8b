import { createInterface } from 'node:readline/promises';
import { text } from 'node:stream/consumers';
import { Cipher, Secrets } from '@toolgate/access';
import type { Command } from 'commander';
import { administer } from '../connect.js';
import { dataCommand, print, table } from '../output.js';
import { secretKeyFor } from '../secret-key.js';

export function addSecretCommands(program: Command): void {
  const secret = program
    .command('secret')
    .description("manage users' own secrets, which the config names as ${secret:NAME}");

  dataCommand(secret, 'set <user> <name>', 'store a secret; its value comes from standard input').action(
    async (user: string, name: string, _options, command: Command) => {
      const value = await readValue();
      await administer(command, async ({ db, actor, environment }) => {
        const cipher = new Cipher(secretKeyFor(environment, 'secret'));
        await new Secrets(db).set(actor, cipher, user, name, value);
        print(command, { user, name }, () => `Set ${name} for ${user}.`);
      });
    },
  );

  dataCommand(secret, 'list [user]', 'list secrets, without their values').action(
    (user: string | undefined, _options, command: Command) =>
      administer(command, async ({ db }) => {
        const rows = (await new Secrets(db).list(user)).map((row) => ({
          user: row.user.name,
          name: row.name,
          set_at: row.setAt,
        }));
        print(command, rows, () =>
          table(
            rows,
            { USER: (row) => row.user, NAME: (row) => row.name, SET: (row) => row.set_at },
            'No secrets.',
          ),
        );
      }),
  );

  dataCommand(secret, 'remove <user> <name>', 'delete a secret').action(
    (user: string, name: string, _options, command: Command) =>
      administer(command, async ({ db, actor }) => {
        await new Secrets(db).remove(actor, user, name);
        print(command, { user, name }, () => `Removed ${name} from ${user}.`);
      }),
  );
}

async function readValue(): Promise<string> {
  if (!process.stdin.isTTY) return (await text(process.stdin)).replace(/\r?\n$/, '');
  process.stderr.write('Value (not shown): ');
  // With no output, a terminal's typing is not echoed.
  const lines = createInterface({ input: process.stdin, terminal: true }).on('SIGINT', () =>
    process.exit(130),
  );
  return lines.question('').finally(() => {
    lines.close();
    process.stderr.write('\n');
  });
}
