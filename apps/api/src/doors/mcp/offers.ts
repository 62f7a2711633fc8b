import { type Catalog, type Offer, oncePerEntry } from '@toolgate/catalog';
import { sha256 } from '@toolgate/core';
import type { McpRequestContext } from './request-context.js';

type Options = Parameters<Catalog['everything']>[1];

/** What the backends at this URL offer the caller, with the tools that are only for apps. */
export const offersAt = (incoming: McpRequestContext, options?: Options) =>
  incoming.services.catalog.everything(incoming, { only: incoming.backend, withAppTools: true, ...options });

/** Looks something up in what is stored. Only if it is not there does it wait for the backends whose lists are missing. */
export async function findInOffers<T>(
  incoming: McpRequestContext,
  find: (offers: Offer[]) => Promise<T | undefined> | T | undefined,
): Promise<T | undefined> {
  const stored = await offersAt(incoming, { isPassive: true });
  return (
    (await find(stored)) ??
    (stored.some(({ problem }) => problem) ? find(await offersAt(incoming)) : undefined)
  );
}

/** For a list's `_meta`: the backends that it lacks, each with the reason. */
export function missingFrom(offers: Offer[]) {
  const missing = offers.flatMap(({ name, problem }) =>
    problem === undefined ? [] : [[name, problem] as const],
  );
  return missing.length > 0 ? { 'toolgate/missing': Object.fromEntries(missing) } : undefined;
}

const digestOf = oncePerEntry((entry: object) => sha256(JSON.stringify(entry)));

/** A short text that changes whenever these lists of the backends do. */
export const signatureOf = (
  offers: Offer[],
  ...lists: ('tools' | 'prompts' | 'resources' | 'resourceTemplates')[]
) =>
  sha256(
    offers
      .flatMap((offer) => lists.flatMap((list) => offer[list].map((entry) => offer.name + digestOf(entry))))
      .join(),
  );
