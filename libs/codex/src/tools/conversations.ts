import { printable, ToolgateError, type ToolResult } from '@toolgate/core';
import type { Parts } from '../parts.js';
import type { Job } from '../threads/job.js';
import type { Thread } from '../threads/store.js';
import { Turn } from '../threads/turn.js';
import type { Arguments } from './definitions.js';
import { textInput } from './prompt.js';
import { chatReply, reply } from './reply.js';
import type { TurnRunner } from './turn-runner.js';
import { strictOutputSchema } from './strict-schema.js';

/** The session tools that need Codex itself. */
export class Conversations {
  constructor(private readonly parts: Parts) {}

  chat(runner: TurnRunner, args: Arguments<'chat'>): Promise<ToolResult> {
    const output_schema = args.output_schema && strictOutputSchema(args.output_schema, true);
    return runner.at(args, async (workplace) => {
      const said = await runner.say(workplace, { ...args, output_schema, text: () => args.message });
      if (typeof said.end === 'object') throw said.end.failure;
      return chatReply(runner.job.call.run, said, {
        isolation: workplace.site.isolation,
        schema: args.output_schema,
        diff: this.parts.scrubber.text(said.changes.diff),
      });
    });
  }

  async steer(job: Job | undefined, { session_id, message }: Arguments<'steer'>): Promise<ToolResult> {
    const turns = (await job?.runningTurns()) ?? [];
    if (turns.length === 0)
      throw new ToolgateError('conflict', 'No turn is running in this session. Send the message with chat.');
    // Of several lenses, one may have just finished.
    const steered = turns.map((turn) => turn.steer([textInput(message)]));
    await Promise.any(steered).catch(() => steered[0]);
    return reply(
      'The running turn has the message. Its answer comes as the result of the call that started it.',
      { session_id },
    );
  }

  async interrupt(job: Job | undefined, { session_id }: Arguments<'interrupt'>): Promise<ToolResult> {
    if (job) job.interrupted = true;
    await Promise.all((await job?.runningTurns())?.map((turn) => turn.interrupt()) ?? []);
    return reply(job ? 'The turn was interrupted.' : 'No turn was running.', {
      session_id,
      interrupted: job !== undefined,
    });
  }

  async compact(runner: TurnRunner, { session_id }: Arguments<'compact'>): Promise<ToolResult> {
    const { loader, job } = runner;
    const thread = await this.parts.store.require(session_id);
    await loader.resume(session_id, thread, this.restingSettings(runner, thread));
    const turn = new Turn(loader.process.server, { ...job.call, ...thread });
    const begin = () => loader.process.server.request('thread/compact/start', { threadId: thread.threadId });
    const end = await job.track(turn, turn.run(begin)).finally(() => runner.keep(session_id, thread, turn));
    const text =
      end === 'completed'
        ? "The session's history is now a summary."
        : 'It was interrupted, and the history is as it was.';
    return { ...reply(text, { session_id, usage: turn.usage }), isError: end !== 'completed' };
  }

  async fork(runner: TurnRunner, { session_id, label }: Arguments<'fork'>): Promise<ToolResult> {
    const { store } = this.parts;
    const parent = await store.require(session_id);
    const { sessionId, ...identity } = await runner.loader.fork(
      session_id,
      parent,
      this.restingSettings(runner, parent),
      async () => {
        // The fork continues its parent's rollout as it is now, which can be a little longer than what was stored.
        await runner.save(session_id, parent);
        return store.copy(session_id, label && printable(label));
      },
    );
    await runner.save(sessionId, { ...parent, ...identity, savedBytes: 0 }, await store.edits(session_id));
    return reply(`The new session is ${sessionId}.`, {
      session_id: sessionId,
      thread_id: identity.threadId,
      forked_from: session_id,
    });
  }

  /** For loading a thread when no message is at hand. */
  private restingSettings(runner: TurnRunner, { workspace, model }: Thread) {
    const { path = this.parts.paths.scratch } = this.parts.paths.workspace(workspace);
    return runner.settings({ root: path, cwd: path, writable: false }, { model });
  }
}
