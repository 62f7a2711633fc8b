import type { Command } from 'commander';
import { environmentOf } from '../connect.js';
import { collect } from '../option-values.js';
import { runServer } from '../serving/server.js';

const HOST = [
  '--host <address>',
  'the address to listen on (default: TOOLGATE_HOST, then 127.0.0.1)',
] as const;
const PORT = ['--port <number>', 'the port to listen on (default: TOOLGATE_PORT, then 8933)'] as const;
const METRICS_PORT = [
  '--metrics-port <number>',
  'answer /metrics on this second port, which must stay private (default: TOOLGATE_METRICS_PORT, then none)',
] as const;

interface WorkerFlags {
  port?: string;
  backend?: string[];
  skipBackend?: string[];
}

export function addServerCommands(program: Command): void {
  program
    .command('serve')
    .description('run the api and a worker in one process')
    .option(...HOST)
    .option(...PORT)
    .option(...METRICS_PORT)
    .action((_options, command: Command) =>
      runServer(environmentOf(command), { name: 'serve', listens: true }),
    );

  program
    .command('api')
    .description('run an api alone: it takes calls, and starts no backend')
    .option(...HOST)
    .option(...PORT)
    .option(...METRICS_PORT)
    .action((_options, command: Command) =>
      runServer(environmentOf(command), { name: 'api', listens: true }),
    );

  program
    .command('worker')
    .description('run a worker alone: it holds the backends')
    .option(...HOST)
    .option('--port <number>', 'answer /healthz, /readyz and /metrics on this port (default: none)')
    .option('--backend <name>', 'serve only this backend; repeat it for more', collect)
    .option('--skip-backend <name>', 'leave this backend to other workers; repeat it for more', collect)
    .action(({ port, backend, skipBackend }: WorkerFlags, command: Command) =>
      runServer(environmentOf(command), {
        name: 'worker',
        listens: port !== undefined,
        only: backend,
        skip: skipBackend,
      }),
    );
}
