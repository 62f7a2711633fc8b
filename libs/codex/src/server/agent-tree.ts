import type { Notification } from './protocol.js';

/** Follows which threads are the sub-agents of which, and which of them are at work. */
export class AgentTree {
  private readonly parents = new Map<string, { root: string; name: string }>();
  private readonly turns = new Map<string, string>();

  /** The session's thread, for that thread itself and for every sub-agent under it. */
  rootOf(threadId: string): string {
    return this.parents.get(threadId)?.root ?? threadId;
  }

  /** It is undefined for a thread that is no sub-agent. */
  nameOf(threadId: string): string | undefined {
    return this.parents.get(threadId)?.name;
  }

  /** `turnId` is set for those that are at work. */
  under(root: string): { threadId: string; turnId: string | undefined }[] {
    return [...this.parents].flatMap(([threadId, parent]) =>
      parent.root === root ? { threadId, turnId: this.turns.get(threadId) } : [],
    );
  }

  see({ method, params }: Notification): void {
    if (method === 'turn/started') this.turns.set(params.threadId, params.turn.id);
    else if (method === 'turn/completed') this.turns.delete(params.threadId);
    else if (method === 'item/started' || method === 'item/completed') {
      const { item } = params;
      const root = this.rootOf(params.threadId);
      // Models have one of two generations of sub-agents, and each is reported in its own way.
      const children =
        item.type === 'subAgentActivity'
          ? [{ id: item.agentThreadId, name: item.agentPath }]
          : item.type === 'collabAgentToolCall' && item.tool === 'spawnAgent'
            ? item.receiverThreadIds.map((id) => ({ id, name: id }))
            : [];
      for (const { id, name } of children) if (id !== root) this.parents.set(id, { root, name });
    }
  }
}
