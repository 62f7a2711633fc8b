import { z } from 'zod';
import { ARGUMENTS, slug, upload } from '../tools/definitions.js';
import type { Role } from './role.js';

const text = (description: string) => z.string().min(1).optional().describe(description);
const chat = ARGUMENTS.chat.shape;

/**
 * Every role has these, and a model reads every role's schema in every conversation. So only `chat` explains them, and
 * each role's description points there.
 */
export const AS_FOR_CHAT: (keyof typeof chat)[] = [
  'session_id',
  'workspace',
  'ref',
  'cwd',
  'model',
  'reasoning_effort',
  'files',
  'images',
  'use_backends',
  'ephemeral',
  'isolation',
  'timeout_s',
];

/** Every argument that some role takes. */
const all = z.strictObject({
  ...chat,
  message: text('What you want. Codex sees nothing else of your conversation.'),
  mode: z.enum(['read_only', 'edit']).optional().describe('read_only keeps this call from changing files.'),
  output_schema: chat.output_schema.describe('JSON Schema for the field output.'),
  context: text('Decisions, constraints, what was tried.'),
  slug: slug.optional().describe('A name like dark-mode to save it under. Codex sees earlier results there.'),
  brief: z.boolean().optional().describe('Only summary and links.'),
  edits_of: text('Another session, whose edits are looked at although they are not yet applied.'),
  binary: z.union([z.string(), upload]).optional().describe('A path in workspace, or an upload.'),
  max_rounds: z.int().min(1).optional().describe('Stops after so many rounds.'),

  plan: text('The plan, in Markdown.'),
  path: text('A path in the workspace.'),
  material: text('The text to review.'),
  base: text('A branch, tag or commit: everything since, committed or not. With ref, base...ref.'),
  commit: text('One commit.'),
  diff: z.string().optional().describe('A pasted diff.'),
  diff_base: text('A branch, tag or commit. What has changed since is checked first.'),

  lenses: z.array(z.string().min(1).max(2000)).min(1).max(8).optional(),
  criteria: text('What the material must meet.'),
  requirements: text('What the plan must achieve.'),
  constraints: text('What it must not do.'),
  change_summary: text('What the change is meant to do.'),
  test_results: text('What was run, and how it went.'),
  open_questions: text('What you are unsure of.'),
});

export type RoleArguments = z.infer<typeof all>;
type Name = keyof RoleArguments;

/** The arguments that say what to work on. */
export const SOURCES = {
  diff: ['base', 'commit', 'diff'],
  plan: ['plan', 'path'],
  docs: ['path', 'diff_base'],
  any: ['material', 'path'],
} satisfies Record<NonNullable<Role['material']>, Name[]>;

/** What the caller says about it, which goes into the prompt as it is. */
export const NOTES = {
  diff: ['change_summary', 'test_results', 'open_questions'],
  plan: ['requirements', 'constraints'],
  docs: [],
  any: ['criteria'],
} satisfies Record<NonNullable<Role['material']>, Name[]>;

const SHARED: Name[] = [
  'message',
  'context',
  'slug',
  'brief',
  'session_id',
  'workspace',
  'ref',
  'cwd',
  'model',
  'reasoning_effort',
  'verbosity',
  'web_search',
  'files',
  'images',
  'use_backends',
  'timeout_s',
];
const BY_MODE: Record<Role['mode'], Name[]> = {
  read_only: [],
  edit: ['isolation'],
  throwaway: ['edits_of'],
  scratch: ['binary'],
};
const BY_KIND: Record<Role['kind'], Name[]> = {
  task: ['output_schema', 'ephemeral', 'mode'],
  loop: ['max_rounds'],
  review: ['lenses', 'edits_of', 'mode'],
};

export function argumentsOf({ kind, mode, material }: Role, lensNames: string[]): z.ZodType<RoleArguments> {
  const names = [
    ...(material ? SOURCES[material] : []),
    ...(material && kind === 'review' ? NOTES[material] : []),
    ...SHARED.filter((name) => name !== 'ref' || mode !== 'scratch'),
    ...BY_MODE[mode],
    ...BY_KIND[kind],
  ];
  const shape = {
    ...all.shape,
    lenses: all.shape.lenses.describe(
      `Up to 8 reviewers, side by side: ${lensNames.join(', ')}, or your own as "name: what to look for".`,
    ),
    ...(kind === 'task' && !material && mode !== 'throwaway' && { message: chat.message }),
    ...(kind === 'review' && {
      message: text('Anything else for the reviewer, such as what you changed since the last round.'),
    }),
    ...((mode === 'read_only' || mode === 'throwaway') && { mode: z.literal('read_only').optional() }),
  };
  return z.strictObject(Object.fromEntries(names.map((name) => [name, shape[name]])));
}
