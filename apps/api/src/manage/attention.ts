// What a person should look at first. Each entry has a kind, by which the console puts its action beside it.
import type { User } from '@toolgate/access';
import { unmatchedPatterns } from '@toolgate/catalog';
import { inPerson } from '@toolgate/core';
import { isPrivateName, isPublicAddress } from '@toolgate/network';
import { warningOf } from '@toolgate/team';
import { isIP } from 'node:net';
import { hostOf } from '../http/hosts.js';
import { ownSecrets } from './own-secrets.js';
import type { Services } from './services.js';

export const CONCERN_KINDS = [
  'config_broken',
  'no_worker',
  'backend_failing',
  'backend_unused',
  'tools_changed',
  'account_missing',
  'secret_missing',
  'budget',
  'group_unmatched',
  'user_unmatched',
  'url_private',
] as const;

export interface Concern {
  kind: (typeof CONCERN_KINDS)[number];
  /** The name of the backend, secret, group or user that it is about. */
  subject?: string;
  title: string;
  detail: string;
}

/** The most urgent first. */
export async function findConcerns(person: User, services: Services): Promise<Concern[]> {
  const finders = person.admin ? [ofPerson, ofConfig, ofBackends, ofPermissions] : [ofPerson];
  const found = await Promise.all(finders.map(async (find) => find(person, services)));
  return found
    .flat()
    .sort((one, other) => CONCERN_KINDS.indexOf(one.kind) - CONCERN_KINDS.indexOf(other.kind));
}

async function ofPerson(person: User, services: Services): Promise<Concern[]> {
  const { catalog, connections, budgets } = services;
  const [secrets, accounts, budget] = await Promise.all([
    ownSecrets(person, services),
    connections.offered(person.id, catalog.backends(inPerson(person))),
    budgets.of(person.id),
  ]);
  const missing = secrets.filter(({ setAt }) => setAt === null);
  const warning = warningOf(budget);
  return [
    ...accounts
      .filter(
        ({ isInUse, isShared, status }) => isInUse && status !== 'connected' && (person.admin || !isShared),
      )
      .map(({ backend, isShared, status }): Concern => ({
        kind: 'account_missing',
        subject: backend,
        title:
          status === 'none'
            ? `${backend} needs an account`
            : `The account at ${backend} must be connected again`,
        detail: isShared
          ? 'An admin connects one, and everyone uses it.'
          : 'Connect your own to use its tools.',
      })),
    ...missing.map(({ name, neededBy }): Concern => ({
      kind: 'secret_missing',
      subject: name,
      title: `Your secret ${name} is not set`,
      detail: `You need it for ${neededBy.join(', ')}.`,
    })),
    ...(warning === undefined
      ? []
      : [{ kind: 'budget', title: 'Your Codex budget is running out', detail: warning } as const]),
  ];
}

function ofConfig(_admin: User, { options: { context, publicUrl } }: Services): Concern[] {
  const { failure, current } = context.config;
  const concerns = current.unused.map(({ name, reason }): Concern => ({
    kind: 'backend_unused',
    subject: name,
    title: `The added backend ${name} is not used`,
    detail: reason,
  }));
  if (failure !== undefined)
    concerns.push({
      kind: 'config_broken',
      title: 'The config file is broken, so the last good one is in use',
      detail: failure,
    });
  const why = whyUnreachable(publicUrl);
  // Behind a tunnel, apps come by its address.
  if (why !== undefined && current.auth.oauth.resourceAliases.length === 0)
    concerns.push({
      kind: 'url_private',
      title: `ChatGPT and Claude cannot reach ${publicUrl}`,
      detail: `They call from their own servers, and ${why}. Programs on your own network are not affected.`,
    });
  return concerns;
}

/** It goes by the URL alone. Inside a home network, a public name often resolves to a private address. */
function whyUnreachable(publicUrl: string): string | undefined {
  const host = hostOf(publicUrl);
  if (isIP(host) === 0 ? isPrivateName(host) : !isPublicAddress(host))
    return 'that address is not on the internet';
  return publicUrl.startsWith('https:') ? undefined : 'only over https';
}

async function ofBackends(admin: User, { survey }: Services): Promise<Concern[]> {
  const standings = await survey.standings(admin);
  const unserved = standings.filter(({ isServed }) => !isServed).map(({ settings }) => settings.name);
  const concerns = standings.flatMap(({ settings: { name }, state, failure = '', waitingChanges }) => {
    const found: Concern[] = [];
    if (state === 'failing')
      found.push({ kind: 'backend_failing', subject: name, title: `${name} is failing`, detail: failure });
    if (waitingChanges > 0)
      found.push({
        kind: 'tools_changed',
        subject: name,
        title: `${name} has changed its tools`,
        detail: 'What has changed is not offered until an admin approves it.',
      });
    return found;
  });
  if (unserved.length === 0) return concerns;
  const title =
    unserved.length === standings.length ? 'No worker is running' : `No worker serves ${unserved.join(', ')}`;
  return [
    ...concerns,
    { kind: 'no_worker', title, detail: 'Calls wait until one does. Start one with "toolgate worker".' },
  ];
}

async function ofPermissions(_admin: User, { survey, groups, users }: Services): Promise<Concern[]> {
  const [known, allGroups, allUsers] = await Promise.all([survey.knownTools(), groups.list(), users.list()]);
  const holders = [
    ...allGroups.map((group) => ({
      ...group,
      kind: 'group_unmatched' as const,
      called: `the group ${group.name}`,
    })),
    ...allUsers
      .filter(({ disabledAt }) => !disabledAt)
      .map((user) => ({ ...user, kind: 'user_unmatched' as const, called: user.name })),
  ];
  return holders.flatMap(({ kind, name, called, allow }) => {
    const idle = unmatchedPatterns(allow, known);
    return idle.length === 0
      ? []
      : {
          kind,
          subject: name,
          title: `A permission of ${called} matches no tool`,
          detail: `It may be misspelt or outdated: ${idle.join(', ')}`,
        };
  });
}
