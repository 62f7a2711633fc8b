import type { Escalation } from '@toolgate/core';
import type { Question, v2 } from '../server/protocol.js';

/**
 * What Codex asks to do outside its sandbox, as an admin must see it. Undefined for a request that cannot
 * be shown whole, or that would last beyond this one action. `items` are the turn's steps in progress.
 */
export function escalationIn(question: Question, items: Map<string, v2.ThreadItem>): Escalation | undefined {
  if (question.method === 'item/commandExecution/requestApproval') {
    const { kind, command, cwd, reason, additionalPermissions, networkApprovalContext } = question.params;
    if (kind !== 'command' || !command) return undefined;
    const more = {
      permissions: additionalPermissions ?? undefined,
      network: networkApprovalContext ?? undefined,
    };
    return { kind: 'command', request: { command, cwd, reason: reason ?? undefined, ...more } };
  }
  if (question.method !== 'item/fileChange/requestApproval' || question.params.grantRoot) return undefined;
  const item = items.get(question.params.itemId);
  if (item?.type !== 'fileChange') return undefined;
  const changes = item.changes.map(({ path, kind, diff }) => ({ path, ...kind, diff }));
  return { kind: 'file_change', request: { changes, reason: question.params.reason ?? undefined } };
}
