import { READ_METHODS } from '@toolgate/core';

/** What the rest of the gateway may know of a kind of backend. Outside the config and the table of kinds in the worker, code asks for these and not for the kind's name. */
export interface BackendTraits {
  /** The MCP requests that it answers besides those for tools. */
  methods: readonly string[];
  /** Whether its entry may have a `url` in place of a `command`. */
  takesUrl: boolean;
  /** Whether its tools are the gateway's own. Then their schemas are exact, their `_meta` may decide a call's session and timeout, and a door may reword their results. */
  hasOwnTools: boolean;
  /** Whether it may call other backends in the course of a run. One such backend may not call another. */
  callsBackends: boolean;
  /** Whether its list differs from user to user in any case. Listing it must then start no process. */
  listsForEachUser: boolean;
}

const PLAIN: BackendTraits = {
  methods: [],
  takesUrl: false,
  hasOwnTools: false,
  callsBackends: false,
  listsForEachUser: false,
};

/**
 * The values of a backend's `type`. The api reads this table, and must load no code that starts a process. So how to
 * start each kind is in the worker's `instances/kinds`, which does not compile until it has every kind that is named here.
 */
export const BACKEND_KINDS = {
  mcp: { ...PLAIN, methods: READ_METHODS, takesUrl: true },
  command: { ...PLAIN, hasOwnTools: true },
  codex: {
    ...PLAIN,
    methods: ['prompts/get', 'completion/complete'],
    hasOwnTools: true,
    callsBackends: true,
    listsForEachUser: true,
  },
} satisfies Record<string, BackendTraits>;

export type BackendKind = keyof typeof BACKEND_KINDS;
