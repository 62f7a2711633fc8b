import type { Command } from 'commander';
import { administer, openBroker } from '../connect.js';
import { dataCommand, print } from '../output.js';

export function addMigrateCommand(program: Command): void {
  dataCommand(program, 'migrate', 'bring the database up to date; serve, api and worker also do').action(
    (_options, command: Command) =>
      administer(command, async ({ environment, db, applied, log, cleanup }) => {
        // A queue in Postgres has tables of its own, which opening it migrates.
        if (environment.redisUrl === undefined) await openBroker(environment, db, log, cleanup);
        print(command, { applied }, () =>
          [...applied.map((name) => `Applied ${name}`), 'The database is up to date.'].join('\n'),
        );
      }),
  );
}
