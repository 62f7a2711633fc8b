import type { User } from '@toolgate/access';
import { inPerson } from '@toolgate/core';
import type { Services } from './services.js';

/** The secrets that a person's backends need, and then the others that they have set. `setAt` is null for one that they lack. */
export async function ownSecrets(person: User, { secrets, catalog }: Services) {
  const stored = await secrets.list(person.name);
  const backends = catalog.backends(inPerson(person));
  const names = new Set([
    ...backends.flatMap(({ secretNames }) => secretNames),
    ...stored.map(({ name }) => name),
  ]);
  return [...names].map((name) => ({
    name,
    setAt: stored.find((each) => each.name === name)?.setAt ?? null,
    neededBy: backends.filter(({ secretNames }) => secretNames.includes(name)).map((backend) => backend.name),
  }));
}
