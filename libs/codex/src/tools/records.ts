import type { ToolResult } from '@toolgate/core';
import type { Parts } from '../parts.js';
import type { Arguments } from './definitions.js';
import { reply } from './reply.js';

/** The tools that list sessions and put them away. They ask no model. */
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
}
