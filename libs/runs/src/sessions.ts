import { MinuteCounter } from '@toolgate/access';
import {
  type Caller,
  type JsonObject,
  SESSION_USE,
  type Tool,
  mayName,
  newId,
  printable,
  quote,
  type RunError,
  ToolgateError,
} from '@toolgate/core';
import { sql } from '@toolgate/store';
import type { Context } from './context.js';
import { endRun } from './ending.js';
import { UNFINISHED } from './rows.js';
import {
  appendMessage,
  type Conversation,
  type MessageBody,
  replyMessage,
  userMessage,
} from './transcript.js';

/** The tool that a session's messages go to. */
export const CHAT = 'chat';
const MAX_LABEL = 200;

export interface Session {
  id: string;
  backend: string;
  label: string;
  archived: boolean;
  createdAt: Date;
}

export interface Message extends MessageBody {
  id: number;
  role: string;
  runId: string | null;
  createdAt: Date;
}

export function unknownSession(backend: string, id: string): ToolgateError {
  return new ToolgateError(
    'unknown_session',
    `There is no session ${quote(id)} on ${quote(backend)}. It may have been closed; open a new one.`,
  );
}

/** Conversations with a backend's `chat` tool. Their messages are written together with their runs. */
export class Sessions {
  private readonly opened: MinuteCounter;

  constructor(private readonly context: Context) {
    this.opened = new MinuteCounter(context.db, 'sessions');
  }

  async open(caller: Caller, backend: string, label: string): Promise<Session> {
    checkMayChat(caller, backend);
    if (label !== printable(label, MAX_LABEL)) {
      throw new ToolgateError(
        'bad_request',
        `A label is one line of at most ${MAX_LABEL} characters. Shorten it.`,
      );
    }
    const { count, resetsInS } = await this.opened.add(caller.user.id);
    if (count > this.context.config.current.limits.callsPerMinute) {
      throw new ToolgateError(
        'rate_limited',
        `You have opened too many sessions. Try again in ${resetsInS} s.`,
        { retryAfterS: resetsInS },
      );
    }
    const data = { id: newId('ses'), userId: caller.user.id, backend, label };
    return this.context.db.orm((orm) => orm.session.create({ data }));
  }

  async get(caller: Caller, backend: string, id: string): Promise<Session> {
    const session = await this.find(caller, backend, id);
    if (!session) throw unknownSession(backend, id);
    checkMayChat(caller, backend);
    return session;
  }

  /** The session that a call is a message in, if any. `sent` is the one that the door already knows. */
  async forCall(
    caller: Caller,
    backend: string,
    tool: Tool,
    args: JsonObject,
    sent?: Conversation,
  ): Promise<Conversation | undefined> {
    const use = tool._meta?.[SESSION_USE];
    if (use === undefined) return sent;
    const id = sent?.id ?? args.session_id;
    const session = typeof id === 'string' ? await this.find(caller, backend, id) : undefined;
    if (session === null) throw unknownSession(backend, String(id));
    if (use !== 'converses') return undefined;
    if (session?.archived)
      throw new ToolgateError(
        'conflict',
        'This session is archived. Call unarchive first, or open a new one.',
      );

    const message = tool.name === CHAT ? String(args.message) : asMessage(tool, args);
    if (session) return { id: session.id, message };
    return args.ephemeral === true
      ? undefined
      : { id: newId('ses'), message, label: printable(message.trim().split('\n')[0] ?? '', 80) };
  }

  async messages(session: { id: string }, since: number): Promise<Message[]> {
    const rows = await this.context.db.orm((orm) =>
      orm.message.findMany({ where: { sessionId: session.id, id: { gt: since } }, orderBy: { id: 'asc' } }),
    );
    return rows.map(({ id, role, runId, body, createdAt }) => ({
      id,
      role,
      runId,
      createdAt,
      ...(JSON.parse(body) as MessageBody),
    }));
  }

  /** For a message that could not even become a run, so that the transcript shows that failure too. */
  async recordFailure(sessionId: string, message: string, error: RunError): Promise<void> {
    const source = sql`(SELECT ${sessionId}::text AS session_id, NULL::text AS id)`;
    await this.context.db.query(sql`WITH ${appendMessage(source, 'user', userMessage(message))} SELECT`);
    await this.context.db.query(
      sql`WITH ${appendMessage(source, 'backend', replyMessage({ error }))} SELECT`,
    );
  }

  /** Deletes the transcript, and the runs, which hold the same words. False if there was no such session. */
  async close(caller: Caller, backend: string, id: string): Promise<boolean> {
    const { db } = this.context;
    if (!(await this.find(caller, backend, id))) return false;
    checkMayChat(caller, backend);
    const unfinished = await db.query<{ id: string }>(
      sql`SELECT id FROM runs WHERE session_id = ${id} AND ${UNFINISHED}`,
    );
    const error = { code: 'cancelled', message: 'The session was closed.' } as const;
    for (const run of unfinished) {
      await endRun(this.context, { id: run.id, sessionId: null }, { error }, { by: caller.user.name });
    }
    const { count } = await db.orm((orm) => orm.session.deleteMany({ where: { id } }));
    return count > 0;
  }

  private find(caller: Caller, backend: string, id: string): Promise<Session | null> {
    const where = { id: printable(id), backend: printable(backend), userId: caller.user.id, parentId: null };
    return this.context.db.orm((orm) => orm.session.findFirst({ where }));
  }
}

/** A role's call, for the transcript. Its run has the arguments in full. */
function asMessage({ name }: Tool, { message, ...rest }: JsonObject): string {
  const more = Object.entries(rest).flatMap(([key, value]) =>
    key === 'session_id' ? [] : [`${key}: ${printable(JSON.stringify(value))}`],
  );
  return [typeof message === 'string' ? `${name}: ${message}` : name, ...more].join('\n');
}

function checkMayChat(caller: Caller, backend: string): void {
  if (mayName(caller, backend, CHAT) && !caller.token.readOnly) return;
  throw new ToolgateError(
    'forbidden',
    `Sessions need a token that is not read-only and may call ${backend}:${CHAT}. Ask the gateway's admin for one.`,
  );
}
