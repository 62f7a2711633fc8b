import type { Environment } from '@toolgate/config';
import { type Logger, messageOf, writeGathered } from '@toolgate/core';
import { pino } from 'pino';

/** Drivers hang query values and passwords on their errors, so only the message and the stack are logged. */
function describeError(error: unknown): object {
  return { message: messageOf(error), stack: error instanceof Error ? error.stack : undefined };
}

/** Logs go to standard error: JSON lines, or one readable line each on a terminal. */
export async function createLogger({
  logLevel,
  logFormat,
}: Pick<Environment, 'logLevel' | 'logFormat'>): Promise<Logger> {
  const options = {
    level: logLevel,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
    serializers: { err: describeError },
  };
  const { stderr } = process;
  const readable = logFormat === 'pretty' || (logFormat === 'auto' && stderr.isTTY);
  const destination = readable
    ? (await import('pino-pretty')).build({ destination: stderr, singleLine: true, colorize: stderr.isTTY })
    : { write: (line: string) => writeGathered(stderr, line) };
  const log: Logger = pino(options, destination);
  return log;
}
