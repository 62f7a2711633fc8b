// Codex's sessions, to read. Replying, applying, publishing and discarding are calls of its tools like any other.
import { type BackendConfig, isToolEnabled, workspacesOf } from '@toolgate/config';
import { type Caller, mayName } from '@toolgate/core';
import { CHAT, type ConversationSummary } from '@toolgate/runs';
import { z } from 'zod';
import { operation } from '../operation.js';
import { chosenUser, whose } from './ownership.js';
import { message, messageJson } from './runs.js';

const ACTIONS = ['apply', 'publish', 'discard'] as const;

export const codexBackend = z
  .object({
    backend: z.string(),
    actions: z.array(z.enum(ACTIONS)).describe('Those that you may call.'),
    workspaces: z.array(
      z.object({ name: z.string(), read_only: z.boolean(), has_folder: z.boolean(), pushes: z.boolean() }),
    ),
  })
  .meta({ id: 'CodexBackend' });

export function describeCodex(
  caller: Caller,
  backend: BackendConfig,
): z.input<typeof codexBackend> | undefined {
  const mayCall = (tool: string) => isToolEnabled(backend, tool) && mayName(caller, backend.name, tool);
  const workspaces = workspacesOf(backend, caller.user.name);
  if (workspaces.length === 0 || !mayCall(CHAT)) return undefined;
  return {
    backend: backend.name,
    actions: ACTIONS.filter(mayCall),
    workspaces: workspaces.map((each) => ({ ...each, read_only: each.readOnly, has_folder: each.hasFolder })),
  };
}

const summary = z
  .object({
    id: z.string(),
    backend: z.string(),
    user: z.string(),
    label: z.string(),
    archived: z.boolean(),
    workspace: z.string().nullable(),
    ref: z.string().nullable(),
    edits: z.enum(['none', 'pending', 'in_place', 'applied', 'published', 'discarded']),
    unfinished_run_id: z.string().nullable(),
    updated_at: z.date(),
  })
  .meta({ id: 'Session' });

const inFull = summary
  .extend({
    transcript: z.array(message),
    files: z.array(z.string()),
    diff: z.string().describe('Its edits or, once they are applied or discarded, what they were.'),
    settled_at: z.string().optional().describe('When its edits were last applied, published or discarded.'),
    publication: z
      .object({
        branch: z.string(),
        commit: z.string(),
        pushed: z.boolean(),
        pull_request_url: z.string().optional(),
      })
      .optional(),
  })
  .meta({ id: 'SessionInFull' });

const toJson = (each: ConversationSummary) => ({
  ...each,
  unfinished_run_id: each.unfinishedRunId,
  updated_at: each.updatedAt,
});

export const conversations = [
  operation({
    method: 'get',
    path: '/sessions',
    summary: 'Your latest 100 sessions',
    who: 'person',
    query: whose,
    answer: z.array(summary),
    async handle({ person, query }, services) {
      const { id } = await services.users.get(chosenUser(person, query.user));
      return (await services.conversations.list(id)).map(toJson);
    },
  }),
  operation({
    method: 'get',
    path: '/sessions/{id}',
    summary: "One of your sessions or, for an admin, anyone's, with its messages and its edits",
    who: 'person',
    answer: inFull,
    async handle({ person, params }, services) {
      const session = await services.conversations.get(params.id, person.admin ? undefined : person.id);
      const { at, publication } = session.settled ?? {};
      return {
        ...toJson(session),
        files: session.changes.files,
        diff: session.changes.diff,
        transcript: (await services.sessions.messages(session, 0)).map(messageJson),
        settled_at: at,
        publication: publication && { ...publication, pull_request_url: publication.pullRequestUrl },
      };
    },
  }),
];
