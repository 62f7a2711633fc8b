import { join } from 'node:path';
import type { CallOptions } from '@toolgate/backends';
import { printable, ToolgateError, type ToolResult } from '@toolgate/core';
import type { CodexOptions } from '../options.js';
import type { Scrubber } from '../scrub.js';
import type { v2 } from '../server/protocol.js';
import type { Loader } from '../threads/loader.js';
import { readAdded } from '../threads/rollouts.js';
import { type ModelChoices, type Site, threadSettings } from '../threads/settings.js';
import type { Edits, Thread, ThreadStore } from '../threads/store.js';
import { Turn } from '../threads/turn.js';
import { recordUsage } from '../usage.js';
import type { Paths } from '../workspaces/paths.js';
import type { Sites } from '../workspaces/sites.js';
import type { Arguments } from './definitions.js';
import { instructions, textInput, turnInput } from './prompt.js';
import { chatReply, reply } from './reply.js';

export interface Parts {
  options: CodexOptions;
  store: ThreadStore;
  paths: Paths;
  sites: Sites;
  scrubber: Scrubber;
}

/** The tools that run Codex. Their caller lets one at a time work on a session, except for `steer` and `interrupt`. */
export class Conversations {
  /** By session, from the moment that its message is taken up. Resolves to nothing if no turn came of it. */
  private readonly turns = new Map<string, Promise<Turn | undefined>>();

  constructor(private readonly parts: Parts) {}

  async chat(up: () => Promise<Loader>, args: Arguments<'chat'>, call: CallOptions): Promise<ToolResult> {
    const { sessionId } = call.run;
    if (args.ephemeral && sessionId !== null) {
      throw new ToolgateError(
        'bad_arguments',
        'A session always keeps its transcript. For an ephemeral message, call chat without a session.',
      );
    }
    const key = sessionId ?? call.run.id;
    const starting = up();
    const prepared = starting.then((loader) => this.prepare(loader, key, args, call));
    this.turns.set(
      key,
      prepared.then(
        ({ turn }) => turn,
        () => undefined,
      ),
    );
    try {
      const [loader, { turn, thread, site, input }] = await Promise.all([starting, prepared]);
      const outputSchema = args.output_schema as v2.TurnStartParams['outputSchema'];
      // On a retry the message is already in the thread.
      const ran = turn.run((isRetry) =>
        loader.process.server.request('turn/start', {
          threadId: thread.threadId,
          input: isRetry ? [] : input,
          outputSchema,
        }),
      );
      await ran.catch(() => undefined);
      // Whatever came of the turn, what it did is kept.
      const {
        changes: { files, diff },
        edits,
        warnings,
      } = await site.finish();
      await this.keep(loader, call.run, thread, turn, edits);
      const status = await ran;
      const facts = {
        session_id: sessionId,
        thread_id: thread.threadId,
        model: thread.model,
        workspace: thread.workspace,
        isolation: site.isolation,
        files_changed: files,
      };
      return chatReply(facts, turn, {
        status,
        warnings,
        wantsJson: outputSchema !== undefined,
        diff: this.parts.scrubber.text(diff),
      });
    } finally {
      this.turns.delete(key);
      if (sessionId === null)
        await Promise.allSettled([
          starting.then((loader) => loader.forget(key)),
          this.parts.sites.remove(key),
        ]);
    }
  }

  async steer({ session_id, message }: Arguments<'steer'>): Promise<ToolResult> {
    const turn = await this.turns.get(session_id);
    if (!turn)
      throw new ToolgateError('conflict', 'No turn is running in this session. Send the message with chat.');
    await turn.steer([textInput(message)]);
    return reply('The running turn has the message. Its answer comes as the result of its chat call.', {
      session_id,
    });
  }

  async interrupt({ session_id }: Arguments<'interrupt'>): Promise<ToolResult> {
    const turn = await this.turns.get(session_id);
    await turn?.interrupt();
    return reply(turn ? 'The turn was interrupted.' : 'No turn was running.', {
      session_id,
      interrupted: turn !== undefined,
    });
  }

  async compact(
    loader: Loader,
    { session_id }: Arguments<'compact'>,
    call: CallOptions,
  ): Promise<ToolResult> {
    const thread = await this.parts.store.require(session_id);
    await loader.resume(session_id, thread, this.restingSettings(loader, thread));
    const turn = new Turn(loader.process.server, { ...call, ...thread });
    await turn
      .run(() => loader.process.server.request('thread/compact/start', { threadId: thread.threadId }))
      .finally(() => this.keep(loader, { id: call.run.id, sessionId: session_id }, thread, turn));
    return reply("The session's history is now a summary.", { session_id, usage: turn.usage });
  }

  async fork(loader: Loader, { session_id, label }: Arguments<'fork'>): Promise<ToolResult> {
    const { store } = this.parts;
    const parent = await store.require(session_id);
    const { sessionId, ...identity } = await loader.fork(
      session_id,
      parent,
      this.restingSettings(loader, parent),
      async () => {
        // The fork continues its parent's rollout as it is now, which can be a little longer than what was stored.
        await this.save(loader, session_id, parent);
        return store.copy(session_id, label && printable(label));
      },
    );
    await this.save(
      loader,
      sessionId,
      { ...parent, ...identity, savedBytes: 0 },
      await store.edits(session_id),
    );
    return reply(`The new session is ${sessionId}.`, {
      session_id: sessionId,
      thread_id: identity.threadId,
      forked_from: session_id,
    });
  }

  private async prepare(loader: Loader, key: string, args: Arguments<'chat'>, call: CallOptions) {
    const { store, paths, sites, options } = this.parts;
    const stored = call.run.sessionId === null ? undefined : await store.get(key);
    const place = await paths.choose(args, stored);
    const pending = stored?.hasPending ? async () => (await store.edits(key)).patch : undefined;
    const site = await sites.open(key, place, { ...args, pending }, loader.process.installDir);
    try {
      const input = await turnInput(args, site, paths);
      const settings = this.settings(loader, site, { ...args, model: args.model ?? stored?.model });
      const { threadId, rolloutPath, model } = stored
        ? await loader.resume(key, stored, settings)
        : await loader.start(key, settings, {
            ephemeral: call.run.sessionId === null,
            developerInstructions: await instructions(options, site, paths),
          });
      const fresh = { savedBytes: 0, totalTokens: 0, hasPending: false };
      const thread = {
        ...(stored ?? fresh),
        threadId,
        rolloutPath,
        model,
        workspace: place.workspace.name,
        cwd: place.cwd,
      };
      return { thread, site, input, turn: new Turn(loader.process.server, { ...call, ...thread }) };
    } catch (error) {
      if (!pending) await sites.remove(key);
      throw error;
    }
  }

  private settings(loader: Loader, site: Site, choices: ModelChoices) {
    return threadSettings(this.parts.options.launch, loader.process.installDir, site, choices);
  }

  /** For loading a thread when no message is at hand. */
  private restingSettings(loader: Loader, { workspace, model }: Thread) {
    const { path } = this.parts.paths.workspace(workspace);
    return this.settings(loader, { root: path, cwd: path, writable: false }, { model });
  }

  private async keep(
    loader: Loader,
    run: CallOptions['run'],
    thread: Thread,
    turn: Turn,
    edits?: Edits,
  ): Promise<void> {
    const { db, user, name } = this.parts.options;
    await Promise.all([
      recordUsage(db, { id: run.id, userName: user.name, backend: name, model: thread.model }, turn.usage),
      ...(run.sessionId === null
        ? []
        : [this.save(loader, run.sessionId, { ...thread, totalTokens: turn.totalTokens }, edits)]),
    ]);
  }

  private async save(loader: Loader, sessionId: string, thread: Thread, edits?: Edits): Promise<void> {
    const { store, scrubber } = this.parts;
    const added = await readAdded(join(loader.process.home, thread.rolloutPath ?? ''), thread.savedBytes);
    // A thread that never got as far as a rollout could not be resumed. The next message starts another.
    if (thread.savedBytes + added.length === 0) return;
    await store.save(
      sessionId,
      thread,
      scrubber.rollout(added),
      edits && { ...edits, diff: scrubber.text(edits.diff) },
    );
  }
}
