import { ToolgateError, type ToolResult } from '@toolgate/core';
import type { Parts } from '../parts.js';
import { settlePlanProgress } from '../roles/implement.js';
import type { Arguments } from './definitions.js';
import { reply } from './reply.js';

/** The tools that work on what is stored of sessions, and ask no model. */
export class Records {
  constructor(private readonly parts: Parts) {}

  async list(args: Arguments<'list_sessions'>): Promise<ToolResult> {
    const found = await this.parts.store.list(args);
    const sessions = found.map((session) => ({ ...session, updated_at: session.updated_at.toISOString() }));
    const lines = sessions.map(
      ({ session_id, updated_at, workspace, label }) =>
        `${session_id} ${updated_at} ${workspace ?? '-'}: ${label}`,
    );
    return reply(lines.join('\n') || 'No sessions.', { sessions });
  }

  async setArchived(session_id: string, archived: boolean): Promise<ToolResult> {
    await this.parts.store.setArchived(session_id, archived);
    return reply(archived ? 'The session is archived.' : 'The session takes messages again.', {
      session_id,
      archived,
    });
  }

  async diff(session_id: string): Promise<ToolResult> {
    const { files, diff, patch } = await this.parts.store.edits(session_id);
    return reply(diff || 'No edits.', { session_id, files_changed: files, pending: patch !== undefined });
  }

  async apply(session_id: string, installDir: string | undefined): Promise<ToolResult> {
    const { store, sites, paths } = this.parts;
    const { files, patch } = await this.pendingEdits(session_id);
    const { workspace } = await store.require(session_id);
    await sites.apply(paths.workspace(workspace), patch, installDir);
    await settlePlanProgress(store, session_id, 'applied');
    return this.finish(session_id, files, `Applied to ${workspace}, and not committed`);
  }

  async discard(session_id: string): Promise<ToolResult> {
    const { files } = await this.pendingEdits(session_id);
    await settlePlanProgress(this.parts.store, session_id, 'discarded');
    return this.finish(session_id, files, 'Discarded');
  }

  private async pendingEdits(sessionId: string): Promise<{ files: string[]; patch: Buffer }> {
    const { files, patch } = await this.parts.store.edits(sessionId);
    if (patch) return { files, patch };
    throw new ToolgateError(
      'conflict',
      'This session has no edits in a worktree. They were applied or discarded, or were made in place.',
    );
  }

  private async finish(session_id: string, files: string[], what: string): Promise<ToolResult> {
    await this.parts.store.clearEdits(session_id);
    await this.parts.sites.remove(session_id);
    return reply(`${what}: ${files.join(', ')}`, { session_id, files_changed: files });
  }
}
