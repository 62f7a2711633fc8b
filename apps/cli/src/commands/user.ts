import { type Actor, type User, userJson, type Users } from '@toolgate/access';
import type { Command } from 'commander';
import { administer } from '../connect.js';
import { warnOfIdlePatterns } from '../known-tools.js';
import { collect } from '../option-values.js';
import { dataCommand, print, table } from '../output.js';
import { publicUrlOf } from '../public-url.js';

const PATTERN_HELP = `
A pattern is backend:tool, with * as a wildcard: 'memory:*', 'files:read_*', '*'.
A user may call only what their patterns allow; an admin may call everything.`;

export function addUserCommands(program: Command): void {
  const user = program
    .command('user')
    .description('manage who may call what')
    .addHelpText('afterAll', PATTERN_HELP);

  dataCommand(user, 'add <name>', 'add a user')
    .option('--admin', 'let them call everything')
    .option('--allow <pattern>', 'what they may call; repeat it for more', collect)
    .action((name: string, options: { admin?: true; allow?: string[] }, command: Command) =>
      change(
        command,
        (users, actor) =>
          users.add(actor, name, { admin: options.admin ?? false, allow: options.allow ?? [] }),
        options.allow,
      ),
    );

  dataCommand(user, 'invite <name>', 'print a one-time link at which a user sets their password').action(
    (name: string, _options, command: Command) =>
      administer(command, async ({ db, people, actor, environment }) => {
        const { secret, expiresAt } = await people.invite(actor, name);
        const url = `${await publicUrlOf(environment, db)}/-/invite/${secret}`;
        print(
          command,
          { user: name, url, expires_at: expiresAt },
          () => `Give ${name} this link. It works once, within 7 days:\n${url}`,
        );
      }),
  );

  dataCommand(user, 'list', 'list the users').action((_options, command: Command) =>
    administer(command, async (session) => {
      const users = await session.users.list();
      print(command, users.map(userJson), () => toTable(users));
    }),
  );

  for (const [verb, description] of [
    ['allow', 'give a user more patterns'],
    ['disallow', 'take patterns from a user'],
  ] as const) {
    dataCommand(user, `${verb} <name> <patterns...>`, description).action(
      (name: string, patterns: string[], _options, command: Command) =>
        change(
          command,
          (users, actor) => users[verb](actor, name, patterns),
          verb === 'allow' ? patterns : [],
        ),
    );
  }

  for (const [verb, description] of [
    ['disable', "stop all of a user's tokens from working"],
    ['enable', 'undo disable'],
  ] as const) {
    dataCommand(user, `${verb} <name>`, description).action((name: string, _options, command: Command) =>
      change(command, (users, actor) => users[verb](actor, name)),
    );
  }
}

function change(
  command: Command,
  edit: (users: Users, actor: Actor) => Promise<User>,
  added: string[] = [],
): Promise<void> {
  return administer(command, async (session) => {
    const user = await edit(session.users, session.actor);
    await warnOfIdlePatterns(session, user, added);
    print(command, userJson(user), () => toTable([user]));
  });
}

function toTable(users: User[]): string {
  const columns = {
    NAME: (user: User) => user.name,
    ROLE: (user: User) => (user.admin ? 'admin' : 'user'),
    STATE: (user: User) => (user.disabledAt ? 'disabled' : 'enabled'),
    'MAY CALL': (user: User) => (user.admin ? 'everything' : user.allow.join(' ') || 'nothing'),
  };
  return table(users, columns, 'No users.');
}
