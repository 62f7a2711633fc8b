import type { Said } from '../tools/turn-runner.js';
import { INTERRUPTED } from '../tools/reply.js';
import type { TaskAnswer } from './answers.js';
import type { Outcome } from './assignment.js';
import { renderTasks } from './plan.js';

const COMMITTED =
  'Codex made a commit, which a role must not do. Its edits are listed, but check the history of the workspace.';
const MALFORMED =
  'Codex did not answer in the form that was asked for; its answer may have been cut off. What it said is kept as raw.';

/** Why a turn that did not fail is an error even so. */
export function faultIn(
  { end, committed, dropped }: Said,
  answer: TaskAnswer | undefined,
): string | undefined {
  if (committed) return COMMITTED;
  if (dropped) return "Codex's edits could not be recorded, and are lost. The warnings say why.";
  if (end === 'interrupted') return INTERRUPTED;
  return answer ? undefined : MALFORMED;
}

export const bullets = (heading: string, items: string[]) =>
  items.length === 0
    ? ''
    : `## ${heading}\n\n${items.map((item) => `- ${item.replaceAll('\n', '\n  ')}`).join('\n')}`;

interface Work {
  target: string;
  answer: TaskAnswer | undefined;
  fault: string | undefined;
  /** Codex's last message. */
  raw: string;
  files: string[];
  diff: string;
  /** The gateway's own. */
  warnings: string[];
  /** Whether the edits wait in a worktree. */
  pending: boolean;
}

/** The result of every task role. What Codex did not say is left empty. */
export function taskOutcome({ target, answer, fault, raw, files, diff, pending, ...work }: Work): Outcome {
  const { facts = [], next_steps = [], more = {} } = answer ?? {};
  const summary = [fault, answer?.summary].filter(Boolean).join('\n\n');
  const completeness = fault === undefined ? answer?.completeness : 'unknown';
  const warnings = [...work.warnings, ...(answer?.warnings ?? [])];
  const own = Object.entries(more).map(([name, value]) => {
    const shown =
      (name === 'tasks' ? renderTasks(value) : undefined) ??
      (typeof value === 'string' ? value : `\`\`\`json\n${JSON.stringify(value, null, 2)}\n\`\`\``);
    return `## ${name.charAt(0).toUpperCase()}${name.slice(1).replaceAll('_', ' ')}\n\n${shown}`;
  });
  const text = [
    summary,
    `Completeness: ${completeness ?? ''}`,
    ...own,
    bullets('Facts', facts),
    bullets('Next steps', next_steps),
    bullets('Warnings', warnings),
    bullets(
      pending ? 'Files changed, in a worktree: keep them with apply or publish' : 'Files changed',
      files,
    ),
    !answer && raw ? `## What Codex said\n\n${raw}` : '',
  ];
  return {
    target,
    summary,
    diff,
    isError: fault !== undefined,
    text: text.filter(Boolean).join('\n\n'),
    fields: {
      ...more,
      completeness,
      facts,
      next_steps,
      warnings,
      files_changed: files,
      raw: answer ? undefined : raw,
    },
  };
}
