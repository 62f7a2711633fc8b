import {
  type CodexLaunch,
  EFFORT_NAME,
  type JsonObject,
  type REPLACEABLE_TOOLS,
  type SESSION_TOOLS,
  SESSION_USE,
  type Tool,
} from '@toolgate/core';
import { z } from 'zod';
import { schemasOf } from './schemas.js';

const sessionId = z.string().describe('From chat or list_sessions.');
const timeout = z.number().min(0).max(86_400).optional().describe('Seconds until the call is stopped.');
const line = z.string().regex(/^[^\0\n]{1,200}$/);
const prose = z
  .string()
  .max(60_000)
  .regex(/^[^\0]*$/);
export const slug = z.string().regex(/^[a-z0-9][a-z0-9_-]{0,79}$/);
export const upload = z.object({
  bytes: z.string().describe('Base64'),
  name: z.string().optional(),
  mime: z.string().optional(),
  size: z.number().optional(),
});
const attachments = (what: string) =>
  z
    .array(z.union([z.string(), upload]))
    .max(20)
    .optional()
    .describe(`${what}: up to 20, by their paths in a workspace.`);

export const ARGUMENTS = {
  chat: z.strictObject({
    message: z
      .string()
      .min(1)
      .describe('The task or question. Codex sees nothing else of your conversation.'),
    session_id: sessionId.optional().describe('Continues this session. Without it, a new one is opened.'),
    workspace: z.string().optional().describe('Where to work. A session keeps its workspace.'),
    ref: line.optional().describe('A branch, tag, commit or pull/N to work on. A session keeps its ref.'),
    cwd: z.string().optional().describe('A folder inside the workspace.'),
    mode: z
      .enum(['read_only', 'edit'])
      .default('read_only')
      .describe('Whether this message may change files.'),
    isolation: z
      .enum(['worktree', 'in_place'])
      .optional()
      .describe(
        'Edits go to a worktree, to be applied or discarded, unless in_place is asked for and allowed.',
      ),
    model: z
      .string()
      .regex(/^[\w.:/@-]{1,200}$/)
      .optional()
      .describe('Stays for the rest of the session.'),
    reasoning_effort: z
      .string()
      .regex(EFFORT_NAME)
      .optional()
      .describe('low, medium, high or xhigh. Some models have more, such as max.'),
    verbosity: z.enum(['low', 'medium', 'high']).optional(),
    web_search: z.union([z.boolean(), z.enum(['live', 'cached', 'disabled'])]).optional(),
    output_schema: z
      .looseObject({})
      // Zod writes an empty schema here, which some clients warn of.
      .meta({ additionalProperties: true })
      .optional()
      .describe('A JSON Schema for the answer, which then comes as output.'),
    files: attachments('Text files or globs to put into the message, 256 KiB in all'),
    images: attachments('PNG, JPEG, GIF or WebP images to show, 10 MiB in all'),
    use_backends: z
      .array(z.string().max(64))
      .max(20)
      .optional()
      .describe('Other backends of this gateway that Codex may call for this message, as you.'),
    ephemeral: z.boolean().optional().describe('Opens no session and keeps no transcript.'),
    timeout_s: timeout,
  }),
  list_sessions: z.strictObject({
    search: z.string().max(200).optional().describe('Words in a label or a message.'),
    archived: z.boolean().default(false).describe('Lists the archived ones instead.'),
    limit: z.int().min(1).max(200).default(20),
  }),
  steer: z.strictObject({ session_id: sessionId, message: z.string().min(1) }),
  interrupt: z.strictObject({ session_id: sessionId }),
  fork: z.strictObject({ session_id: sessionId, label: z.string().max(200).optional() }),
  compact: z.strictObject({ session_id: sessionId, timeout_s: timeout }),
  archive: z.strictObject({ session_id: sessionId }),
  unarchive: z.strictObject({ session_id: sessionId }),
  diff: z.strictObject({ session_id: sessionId }),
  apply: z.strictObject({ session_id: sessionId, timeout_s: timeout }),
  update: z.strictObject({
    session_id: sessionId,
    leave_ref: z
      .boolean()
      .optional()
      .describe("Moves the session off its ref, onto the workspace's folder or default branch."),
    timeout_s: timeout,
  }),
  publish: z.strictObject({
    session_id: sessionId,
    branch: line
      .optional()
      .describe('A new branch, or one that this session made. By default, the one that it used last.'),
    message: prose.regex(/\S/).describe('The commit message.'),
    pull_request: z
      .union([
        z.boolean(),
        z.strictObject({ title: line.optional(), body: prose.optional(), base: line.optional() }),
      ])
      .optional()
      .describe(
        "Opens a pull request. With true it is made from the message, against the session's branch or the default one.",
      ),
    timeout_s: timeout,
  }),
  discard: z.strictObject({ session_id: sessionId }),
  saved: z.strictObject({
    slug: slug.optional().describe('Without it, all slugs are listed.'),
    kind: z
      .string()
      .regex(/^\w{1,40}$/)
      .optional()
      .describe('The tool that made it, such as plan. Gives the newest one in full.'),
  }),
} satisfies Record<(typeof SESSION_TOOLS | typeof REPLACEABLE_TOOLS)[number], z.ZodType>;

export type ToolName = keyof typeof ARGUMENTS;
export type Arguments<Name extends ToolName> = z.infer<(typeof ARGUMENTS)[Name]>;

const READS = { readOnlyHint: true };
const HARMLESS = { destructiveHint: false };

const ABOUT: Record<ToolName, [description: string, annotations: JsonObject]> = {
  chat: [
    'Sends a message to Codex, a coding agent that reads files and runs commands in a workspace on this server. It remembers within a session.',
    {},
  ],
  list_sessions: ['Lists your sessions, the latest first.', READS],
  steer: ['Adds a message to the turn that is running in a session.', HARMLESS],
  interrupt: [
    'Stops the turn that is running in a session, and its commands. The session goes on.',
    HARMLESS,
  ],
  fork: ["Opens a new session with a copy of this one's history and of its edits.", HARMLESS],
  compact: ["Has Codex replace a long session's history with a summary.", HARMLESS],
  archive: [
    'Puts a session away. It takes no messages until it is unarchived.',
    { ...HARMLESS, idempotentHint: true },
  ],
  unarchive: ['Brings an archived session back.', { ...HARMLESS, idempotentHint: true }],
  diff: [
    "Shows the edits in a session's worktree, or its last edits in place, and gives the exact patch as a file.",
    READS,
  ],
  apply: [
    "Merges the edits in a session's worktree into the workspace, without committing. A conflict changes nothing: call update.",
    {},
  ],
  update: [
    "Moves a session's edits onto the newest state of its ref or workspace. Conflicts are left in the session, for Codex to resolve.",
    HARMLESS,
  ],
  publish: [
    "Commits a session's edits to a branch of its own, pushes it if the workspace allows that, and can open a pull request. It never forces.",
    { idempotentHint: true },
  ],
  discard: ["Drops the edits in a session's worktree.", {}],
  saved: ['Lists the results that were saved under slugs, or gives one as Markdown.', READS],
};

export function sessionTools({ workspaces, roles }: CodexLaunch): Tool[] {
  return Object.entries(ABOUT)
    .filter(([name]) => !Object.hasOwn(roles, name))
    .map(([name, [description, annotations]]) => ({
      name,
      description:
        name === 'chat'
          ? `${description} Workspaces: ${workspaces.map((each) => each.name).join(', ')}; the first is your own, and the default.`
          : description,
      annotations,
      ...schemasOf(ARGUMENTS[name as ToolName], { [SESSION_USE]: name === 'chat' ? 'converses' : 'names' }),
    }));
}
