import type { AdminSession } from './connect.js';

export const userLabel = (name: string, isDisabled: boolean) => (isDisabled ? `${name} (disabled)` : name);

/** Returns how to name any user to a person, so that a disabled one is shown as such. JSON keeps the bare name. */
export async function readUserLabels({ users }: AdminSession): Promise<(name: string) => string> {
  const disabled = new Set((await users.list()).flatMap((user) => (user.disabledAt ? user.name : [])));
  return (name) => userLabel(name, disabled.has(name));
}
