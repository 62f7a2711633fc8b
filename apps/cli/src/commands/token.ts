import { generateToken, type Token, tokenJson } from '@toolgate/access';
import type { Command } from 'commander';
import { administer } from '../connect.js';
import { warnOfIdlePatterns } from '../known-tools.js';
import { collect, parseLife } from '../option-values.js';
import { dataCommand, print, table } from '../output.js';

interface CreateOptions {
  allow?: string[];
  readOnly?: true;
  expires?: number;
  label?: string;
}

export function addTokenCommands(program: Command): void {
  const token = program.command('token').description("manage users' tokens");

  dataCommand(token, 'create <user>', 'make a token, and print it this once')
    .option('--allow <pattern>', "narrow it to part of the user's patterns; repeat it for more", collect)
    .option('--read-only', 'narrow it to tools that declare that they change nothing')
    .option('--expires <time>', 'how long it lasts, such as 12h, or "never" (default: 90d)', parseLife)
    .option('--label <text>', 'a note of where it is used')
    .action((user: string, { expires, ...options }: CreateOptions, command: Command) =>
      administer(command, async (session) => {
        const { tokens, users, actor } = session;
        const created = await tokens.create(actor, user, { ...options, lifeS: expires });
        const owner = (await users.list()).find(({ name }) => name === user);
        if (owner) await warnOfIdlePatterns(session, created.allow, owner);
        print(
          command,
          { ...tokenJson(created), token: created.value },
          () => `${toTable([created])}\n\nThe token, which cannot be shown again:\n${created.value}`,
        );
      }),
    );

  dataCommand(token, 'list [user]', 'list tokens, without their values').action(
    (user: string | undefined, _options, command: Command) =>
      administer(command, async (session) => {
        const tokens = await session.tokens.list(user);
        print(command, tokens.map(tokenJson), () => toTable(tokens));
      }),
  );

  dataCommand(token, 'revoke <id>', 'end a token within a second, by its id or its value').action(
    (id: string, _options, command: Command) =>
      administer(command, async ({ tokens, actor }) => {
        const revoked = await tokens.revoke(actor, id);
        print(command, tokenJson(revoked), () => toTable([revoked]));
      }),
  );

  dataCommand(program, 'new-token', 'print a random value for TOOLGATE_TOKEN, the bootstrap token').action(
    (_options, command: Command) => {
      const value = generateToken();
      print(command, { token: value }, () => value);
    },
  );
}

function toTable(tokens: Token[]): string {
  const columns = {
    ID: (token: Token) => token.id,
    USER: (token: Token) => token.user.name,
    LABEL: (token: Token) => token.label,
    STATE: (token: Token) => tokenJson(token).state,
    'NARROWED TO': (token: Token) => [...token.allow, ...(token.readOnly ? ['read-only'] : [])],
    EXPIRES: (token: Token) => token.expiresAt ?? 'never',
    'LAST USED': (token: Token) => token.lastUsedAt ?? 'never',
  };
  return table(tokens, columns, 'No tokens. To make one: toolgate token create USER');
}
