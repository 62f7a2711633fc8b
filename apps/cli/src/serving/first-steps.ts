import { type Actor, ADMIN, People, Tokens, Users } from '@toolgate/access';
import { inPerson, isReadOnly, messageOf, ToolgateError } from '@toolgate/core';
import { Catalog, type Context, type Origin, Waiters } from '@toolgate/runs';

const STARTUP: Actor = { userName: 'system', door: 'startup' };
/** For all backends together, so that a slow one does not hold up the first start. */
const EXAMPLE_WAIT_MS = 8000;

/** Reads the catalog as the admin, for what the gateway itself must know as it starts. */
async function asAdmin<T>(
  context: Context,
  work: (catalog: Catalog, origin: Origin) => Promise<T>,
): Promise<T> {
  const user = await new Users(context.db).get(ADMIN);
  const waiters = new Waiters(context);
  try {
    return await work(new Catalog(context, waiters), { caller: inPerson(user), door: STARTUP.door });
  } finally {
    waiters.close();
  }
}

/** Goes through the queue, so that the lease holds here too. */
export async function checkRequiredBackends(
  context: Context,
  serves: (backend: string) => boolean,
): Promise<void> {
  const required = [...context.config.current.backends.values()].filter(
    ({ name, required }) => required && serves(name),
  );
  if (required.length === 0) return;
  await asAdmin(context, async (catalog, origin) => {
    for (const backend of required) {
      await catalog.refresh(origin, backend).catch((error: unknown) => {
        throw new ToolgateError(
          'cannot_start',
          `${backend.name} is marked required, and does not start. ${messageOf(error)}`,
        );
      });
    }
  });
}

/** With no token that anyone could use, makes one for the admin. Returns the words that announce it. */
export async function ensureToken(context: Context, publicUrl: string): Promise<string | undefined> {
  const tokens = new Tokens(context.db);
  if (await tokens.anyUsable()) return undefined;
  const call = await findHarmlessCall(context);
  const { value, expiresAt } = await tokens.create(STARTUP, ADMIN, { label: 'first start' });
  return [
    `Your admin token, shown only this once and good until ${expiresAt?.toISOString().slice(0, 10) ?? 'revoked'}:`,
    `  ${value}`,
    ...(call === undefined
      ? []
      : ['Open this to make your first call:', `  ${publicUrl}/${call}?token=${value}`]),
    'This lists your tools, and tells a model how to call them:',
    `  ${publicUrl}/?token=${value}`,
  ].join('\n');
}

/** While the admin has no way to sign in, makes an invitation. Returns the words that announce it. */
export async function ensureInvitation(context: Context, publicUrl: string): Promise<string | undefined> {
  const people = new People(context.db);
  if ((await people.waysIn(ADMIN)).get(ADMIN) !== 'none') return undefined;
  const { secret } = await people.invite(STARTUP, ADMIN);
  return `For the console, and to connect ChatGPT or Claude to ${publicUrl}/mcp, first set the password of ${ADMIN} here:\n  ${publicUrl}/-/invite/${secret}`;
}

/** The path of a tool that changes nothing and needs no argument. */
function findHarmlessCall(context: Context): Promise<string | undefined> {
  return asAdmin(context, async (catalog, origin) => {
    const deadline = performance.now() + EXAMPLE_WAIT_MS;
    for (const backend of catalog.backends(origin.caller)) {
      const waitS = (deadline - performance.now()) / 1000;
      if (waitS <= 0) break;
      const tools = await catalog.tools(origin, backend, { waitS }).catch(() => []);
      const tool = tools.find((candidate) => {
        const { required } = candidate.inputSchema;
        return isReadOnly(candidate) && !(Array.isArray(required) && required.length > 0);
      });
      if (tool) return `${backend.name}/call/${encodeURIComponent(tool.name)}`;
    }
    return undefined;
  });
}
