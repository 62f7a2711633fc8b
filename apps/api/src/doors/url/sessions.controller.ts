import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { isRecord, type JsonObject, type Run, type Tool, ToolgateError } from '@toolgate/core';
import { Catalog } from '@toolgate/catalog';
import { Calls, CHAT, Deliveries, Sessions } from '@toolgate/runs';
import { ApiOptions } from '../../options.js';
import { readArguments } from './arguments/index.js';
import { Urls } from './urls.js';
import { type Answer, send } from '../../http/answers/answer.js';
import { callParameters, integerIn } from '../../http/parameters.js';
import { RunAnswers } from '../../http/answers/run-answers.js';
import { RunWaiter } from '../../http/answers/run-waiter.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';

const MESSAGE_SCHEMA = { type: 'object', properties: { message: { type: 'string' } } };

@Controller(':backend/sessions')
@UseGuards(TokenGuard)
export class SessionsController {
  constructor(
    private readonly options: ApiOptions,
    private readonly catalog: Catalog,
    private readonly sessions: Sessions,
    private readonly calls: Calls,
    private readonly deliveries: Deliveries,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
    private readonly urls: Urls,
  ) {}

  @Get('new')
  async open(@Admitted() incoming: RequestContext, @Param('backend') backend: string): Promise<void> {
    this.catalog.backend(incoming.caller, backend);
    const session = await this.sessions.open(
      incoming.caller,
      backend,
      incoming.query.get('label') ?? 'default',
    );
    send(incoming, {
      json: { session_id: session.id, backend, label: session.label, created_at: session.createdAt },
      title: 'New session',
      blocks: () => [
        `The session ${session.id} is open. To send a message: ${this.sendUrl(backend, session.id)}`,
      ],
    });
  }

  @Get(':id/send')
  async send(
    @Admitted() incoming: RequestContext,
    @Param('backend') backend: string,
    @Param('id') id: string,
  ): Promise<void> {
    const { message } = readNamed(incoming.query, MESSAGE_SCHEMA);
    if (typeof message !== 'string') {
      throw new ToolgateError(
        'bad_arguments',
        `message (string) is required. Example: ${this.sendUrl(backend, id)}`,
      );
    }
    const parameters = callParameters(incoming, this.options.context.config.current.server.waitS);
    const read = (tool: Tool) => ({
      ...parameters,
      collectAfterS: parameters.waitS,
      isFromText: true,
      arguments: { message, ...readNamed(incoming.query, tool.inputSchema) },
    });
    const submission = await this.calls.submit(incoming, {
      backend,
      tool: CHAT,
      session: { id, message },
      read,
    });
    await this.waiter.answer(incoming, submission, parameters.waitS, (run) => this.reply(incoming, run));
  }

  @Get(':id/poll')
  async poll(
    @Admitted() incoming: RequestContext,
    @Param('backend') backend: string,
    @Param('id') id: string,
  ): Promise<void> {
    const session = await this.sessions.get(incoming.caller, backend, id);
    const messages = await this.sessions.messages(session, integerIn(incoming.query, 'since') ?? 0);
    await this.deliveries.deliveredTo(
      incoming.caller,
      messages.flatMap(({ role, runId }) => (role === 'backend' && runId !== null ? [runId] : [])),
    );
    send(incoming, {
      json: {
        session_id: id,
        count: messages.length,
        messages: messages.map(({ id, role, text, structured, isError, createdAt }) => ({
          id,
          role,
          text,
          structured,
          is_error: isError,
          created_at: createdAt,
        })),
      },
      title: `Session ${session.label}`,
      blocks: () =>
        messages.length === 0
          ? ['No new messages.']
          : messages.flatMap(({ id, role, text, isError }) => [
              { heading: `${id}. ${role}${isError ? ' (error)' : ''}` },
              text,
            ]),
    });
  }

  @Get(':id/close')
  async close(
    @Admitted() incoming: RequestContext,
    @Param('backend') backend: string,
    @Param('id') id: string,
  ): Promise<void> {
    const closed = await this.sessions.close(incoming.caller, backend, id);
    send(incoming, {
      json: { session_id: id, closed },
      title: 'Close session',
      blocks: () => [
        closed ? 'The session is closed and its transcript is deleted.' : 'There is no such session.',
      ],
    });
  }

  /** A reply has FreeMyGPT's five fields, and others only when they hold something. */
  private reply(incoming: RequestContext, run: Run): Answer {
    if (!run.result) return this.answers.outcome(incoming, run);
    const answer = this.answers.state(incoming, run);
    const { session_id, message_id, is_error, text, structured, files, resources } = answer.json;
    const json = {
      session_id,
      message_id,
      is_error,
      text,
      structured,
      files: files.length > 0 ? files : undefined,
      resources,
    };
    return { ...answer, json };
  }

  private sendUrl(backend: string, id: string): string {
    return this.urls.route([backend, 'sessions', id, 'send'], undefined, 'message=Hello');
  }
}

/** Reads only the arguments that the schema names: FreeMyGPT ignores all other parameters here. */
function readNamed(query: URLSearchParams, schema: JsonObject): JsonObject {
  const names = isRecord(schema.properties) ? Object.keys(schema.properties) : [];
  const known = new Set(['args_json', ...names.flatMap((name) => [name, `${name}_b64`])]);
  const given = readArguments(new URLSearchParams([...query].filter(([name]) => known.has(name))), schema);
  return Object.fromEntries(Object.entries(given).filter(([name]) => names.includes(name)));
}
