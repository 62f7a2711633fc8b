import { existsSync } from 'node:fs';
import { blankOut, type ErrorHints, type ProcessLaunch, ToolgateError } from '@toolgate/core';
import { findCommand } from '@toolgate/sandbox';
import { whyNotStarted } from './process/child.js';

const MAX_LENGTH = 4000;

/** `what` continues the sentence "The backend NAME …". */
export function backendFailure(
  { name, launch }: { name: string; launch: { secrets: string[] } },
  what: string,
  hints?: ErrorHints,
): ToolgateError {
  return new ToolgateError(
    'backend_failed',
    blankOut(`The backend ${name} ${what}`, launch.secrets).slice(0, MAX_LENGTH),
    hints,
  );
}

/** Throws if the program or its `cwd` is not there. */
export function checkCommand(options: { name: string; launch: ProcessLaunch }): void {
  const { launch } = options;
  if (findCommand(launch) === undefined || !existsSync(launch.cwd ?? '/'))
    throw backendFailure(options, `${whyNotStarted({ code: 'ENOENT', message: '' }, launch)}.`);
}
