import type { User } from '@toolgate/access';
import { inPerson, resultResources, resultText, RUN_STATUSES } from '@toolgate/core';
import type { Message } from '@toolgate/runs';
import { z } from 'zod';
import { sendToolFile } from '../../http/send-file.js';
import { operation } from '../operation.js';
import { jsonObject, limit, moment, name } from '../values.js';
import { chosenUser } from './ownership.js';

const readerFor = (person: User) => (person.admin ? 'anyone' : inPerson(person));

const facts = z.object({
  id: z.string(),
  user: z.string(),
  backend: z.string(),
  tool: z.string(),
  status: z.enum(RUN_STATUSES),
  created_at: z.date(),
  ended_at: z.date().nullable(),
});

const summary = facts
  .extend({ preview: z.string().describe('How the JSON of its arguments begins.') })
  .meta({ id: 'RunSummary' });

const event = z
  .object({ id: z.number(), type: z.string(), data: jsonObject, created_at: z.date() })
  .meta({ id: 'RunEvent' });

export const message = z
  .object({
    id: z.number(),
    role: z.string(),
    text: z.string(),
    is_error: z.boolean(),
    run_id: z.string().nullable(),
  })
  .meta({ id: 'Message' });

export const messageJson = (each: Message) => ({ ...each, is_error: each.isError, run_id: each.runId });

const detail = facts
  .extend({
    door: z.string(),
    attempts: z.number(),
    parent_run_id: z.string().nullable().describe('The Codex run that made this call.'),
    started_at: z.date().nullable(),
    session_id: z.string().nullable(),
    arguments: jsonObject,
    extra_params: jsonObject.nullable().describe('What an MCP client sent beside the arguments.'),
    events: z.array(event),
    text: z.string().describe("The tool's answer, or why there is none."),
    code: z.string().nullable(),
    structured: z.unknown().optional(),
    files: z.array(
      z.object({ index: z.number(), mime: z.string(), size: z.number(), name: z.string().optional() }),
    ),
    resources: z.array(jsonObject),
    diff: z.string().optional(),
    transcript: z.array(message).describe("Its session's messages."),
  })
  .meta({ id: 'Run' });

export const runs = [
  operation({
    method: 'get',
    path: '/runs',
    summary: "Your runs or, for an admin, everyone's; the newest first",
    who: 'person',
    query: z.strictObject({
      search: name
        .optional()
        .describe(
          "Words that must all be in its id, its tool's name or the first 2,000 characters of its arguments.",
        ),
      since: moment.optional(),
      until: moment.optional(),
      user: name.optional(),
      backend: name.optional(),
      status: z.enum(RUN_STATUSES).optional(),
      before: name.optional(),
      limit,
    }),
    answer: z.array(summary),
    async handle({ person, query }, services) {
      const userId =
        query.user === undefined ? undefined : (await services.users.get(chosenUser(person, query.user))).id;
      const found = await services.runs.list(readerFor(person), { ...query, userId });
      return found.map((run) => ({ ...run, created_at: run.createdAt, ended_at: run.endedAt }));
    },
  }),
  operation({
    method: 'post',
    path: '/runs',
    summary: 'Call a tool, without waiting for it',
    who: 'person',
    body: z.strictObject({ backend: name, tool: name, arguments: jsonObject }),
    answer: z.object({ id: z.string(), session_id: z.string().nullable() }),
    async handle({ origin, body }, { calls }) {
      const { run } = await calls.submit(origin, { ...body, read: () => ({ arguments: body.arguments }) });
      return { id: run.id, session_id: run.sessionId };
    },
  }),
  operation({
    method: 'get',
    path: '/runs/{id}',
    summary: 'One run, in full',
    who: 'person',
    answer: detail,
    async handle({ person, params }, services) {
      const run = await services.runs.get(readerFor(person), params.id);
      const { result, error, sessionId } = run;
      const [request, events, diff, messages] = await Promise.all([
        services.runs.request(run),
        services.runs.events(run, 0),
        services.runs.diff(run),
        sessionId === null ? [] : services.sessions.messages({ id: sessionId }, 0),
      ]);
      return {
        ...run,
        ...request,
        diff,
        tool: run.tool ?? '',
        session_id: sessionId,
        created_at: run.createdAt,
        started_at: run.startedAt,
        ended_at: run.endedAt,
        events: events.map((each) => ({ ...each, created_at: each.createdAt })),
        text: result ? resultText(result) : (error?.message ?? ''),
        code: error?.code ?? null,
        structured: result?.structuredContent,
        files: result?.files ?? [],
        resources: result ? resultResources(result) : [],
        transcript: messages.map(messageJson),
      };
    },
  }),
  operation({
    method: 'post',
    path: '/runs/{id}/cancel',
    summary: 'Stop a run',
    who: 'person',
    handle: async ({ person, params }, services) =>
      services.runs.cancel(await services.runs.get(readerFor(person), params.id), person.name),
  }),
  operation({
    method: 'get',
    path: '/runs/{id}/files/{index}',
    summary: "A file of a run's result",
    who: 'person',
    downloads: true,
    async handle({ person, params, response }, services) {
      const run = await services.runs.get(readerFor(person), params.id);
      sendToolFile(response, await services.runs.file(run, Number(params.index)));
    },
  }),
];
