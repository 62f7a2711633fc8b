import { migrateQueue } from '@toolgate/queue';
import type { Command } from 'commander';
import { administer } from '../connect.js';
import { dataCommand, print } from '../output.js';

export function addMigrateCommand(program: Command): void {
  dataCommand(program, 'migrate', 'bring the database up to date; serve, api and worker also do').action(
    (_options, command: Command) =>
      administer(command, async ({ environment, db, applied }) => {
        if (environment.redisUrl === undefined) await migrateQueue(db);
        print(command, { applied }, () =>
          [...applied.map((name) => `Applied ${name}`), 'The database is up to date.'].join('\n'),
        );
      }),
  );
}
