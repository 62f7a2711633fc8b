import { ToolgateError } from '@toolgate/core';

const MAX_LENGTH = 4000;

export function blankOut(text: string, secrets: string[]): string {
  const longestFirst = [...secrets].sort((a, b) => b.length - a.length);
  return longestFirst.reduce((rest, secret) => rest.replaceAll(secret, '[secret]'), text);
}

/** `what` continues the sentence "The backend NAME …". */
export function backendFailure(
  { name, launch }: { name: string; launch: { secrets: string[] } },
  what: string,
): ToolgateError {
  return new ToolgateError(
    'backend_failed',
    blankOut(`The backend ${name} ${what}`, launch.secrets).slice(0, MAX_LENGTH),
  );
}
