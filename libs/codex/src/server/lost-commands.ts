// Codex stops only the commands that it has track of. It misses a process that has left its group, and a sandbox that
// it stops halfway through the set-up leaves one behind. Both are found by the variables that Codex gives a command.
import { endStrays } from '@toolgate/backends';

/** A sandbox that has been told to stop needs a moment to remove its mount points from the workspace. */
const TIDY_UP_MS = 2000;

/** The thread must not start another turn until this has resolved. */
export const endCommandsOfThread = (threadId: string) => endStrays(`CODEX_THREAD_ID=${threadId}`, TIDY_UP_MS);

/** Codex gives a script's commands random ids. Any other id comes from the model, and may be in use in other threads. */
export async function endCommandOfScript(itemId: string): Promise<void> {
  if (/^exec-[\da-f-]{36}$/.test(itemId)) await endStrays(`CODEX_TOOL_CALL_ID=${itemId}`, TIDY_UP_MS);
}
