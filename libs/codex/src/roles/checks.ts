import type { Said, Workplace } from '../tools/turn-runner.js';
import type { TaskAnswer } from './answers.js';

const BY_FIRST_WORD: Record<string, boolean> = { PASS: true, FAIL: false };

/**
 * Whether `validate` passed. It is Codex's word, unless what the gateway saw says that the checks did not run, or
 * may not have tested this code. `doubts` are the reasons, for the caller to read.
 */
export function judgeChecks(
  answer: TaskAnswer | undefined,
  { turn: { commands }, changes, end }: Said,
  { site, workspace: { path, setup } }: Workplace,
  isSandboxed: boolean,
): { passed: boolean | null; doubts: string[] } {
  const firstWord = /^\W*(PASS|FAIL)/.exec(answer?.summary ?? '')?.[1] ?? '';
  const claimed = answer?.passed === undefined ? (BY_FIRST_WORD[firstWord] ?? null) : answer.passed;
  const usesOriginal =
    path !== undefined &&
    [setup ?? '', ...commands.map(({ command }) => command)].some((text) => text.includes(path));

  const doubts = [];
  if (changes.files.length > 0)
    doubts.push(
      `Codex edited ${changes.files.join(', ')}. Those edits were dropped, and a check may have passed only because of them.`,
    );
  if (claimed === true && !commands.some(({ exit_code }) => exit_code === 0))
    doubts.push('Codex says that the checks passed, but no command of its succeeded.');
  if (claimed === true && answer?.completeness !== 'complete')
    doubts.push('Codex says that not every check could run.');
  if (site.setupFailed)
    doubts.push("The workspace's setup failed, so the checks could not run as they should.");
  if (usesOriginal && !isSandboxed)
    doubts.push(
      "The checks used the workspace's own folder, and with sandbox: none they may have tested its code instead of this copy.",
    );
  const isKnown = end === 'completed' && !site.setupFailed && (claimed === false || doubts.length === 0);

  if (usesOriginal && isSandboxed) {
    doubts.push(
      "The checks used files that git ignores in the workspace's own folder, such as its dependencies. Its code was hidden from them, but an installed or built copy of it among those files would have been tested instead of this one. A setup that installs into the worktree rules that out.",
    );
  }
  return { passed: isKnown ? claimed : null, doubts };
}
