import type { Identity } from '@toolgate/access';
import { isRecord, type JsonObject } from '@toolgate/core';

/** A claim by its name, or else by a path such as `realm_access.roles`. Some providers' names have dots in them. */
export function claimAt(claims: JsonObject, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  return name.split('.').reduce<unknown>((value, key) => (isRecord(value) ? value[key] : undefined), claims);
}

/** Providers leave the claim of groups out for a person who is in none, and some give a single group as a text. */
export function toIdentity(claims: JsonObject, groupsClaim: string | undefined): Identity {
  const { iss, sub, email, email_verified, preferred_username } = claims;
  return {
    subject: JSON.stringify([iss, sub]),
    verifiedEmail: email_verified === true && typeof email === 'string' ? email : undefined,
    userName: typeof preferred_username === 'string' ? preferred_username : undefined,
    groups:
      groupsClaim === undefined
        ? undefined
        : [claimAt(claims, groupsClaim)].flat().filter((name) => typeof name === 'string'),
  };
}

/** A provider may refuse a scope that it does not know, so the further ones are asked for only where it lists them. */
export function scopeFor(groupsClaim: string | undefined, supported: string[] = []): string {
  const further =
    groupsClaim === undefined
      ? []
      : ['profile', 'groups', groupsClaim].filter((scope) => supported.includes(scope));
  return [...new Set(['openid', 'email', ...further])].join(' ');
}
