const MOST_NAMED = 20;
const REASON_LENGTH = 200;

/** Tells a model which backends a list lacks. It gives nothing for a list that is whole. */
export function describeMissing(offers: { name: string; problem?: string }[]): string | undefined {
  const missing = offers.filter(({ problem }) => problem !== undefined);
  if (missing.length === 0) return undefined;
  // What follows the first sentence is the server's own output, or advice for its admin.
  const named = missing.slice(0, MOST_NAMED).map(
    ({ name, problem = '' }) =>
      `${name} (${problem
        .split(/\.\s|\.$|\n/, 1)
        .join()
        .slice(0, REASON_LENGTH)})`,
  );
  const more = missing.length > MOST_NAMED ? `, and ${missing.length - MOST_NAMED} more` : '';
  return `The tools of these backends are missing for now: ${named.join(', ')}${more}. If the user needs one, tell them so.`;
}
