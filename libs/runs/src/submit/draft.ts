import type { BackendConfig } from '@toolgate/config';
import { type Caller, type JsonObject, newId, sha256, type Tool } from '@toolgate/core';
import { type InstanceKey, STATELESS } from '@toolgate/queue';
import type { Conversation } from '../sessions/transcript.js';

/** Who makes a call, and through which door. */
export interface Origin {
  caller: Caller;
  door: string;
  address?: string;
  /** The trace context of the request's span, if it is traced. */
  traceparent?: string;
  /** Set when Codex makes the call, in the course of that run. */
  parentRunId?: string;
  /** Aborts when the caller has gone. That cancels no run, but after it no new run is made. */
  hangUp?: AbortSignal;
}

export interface NewRun extends InstanceKey {
  id: string;
  origin: Origin;
  timeoutS: number;
  /** An MCP request other than calling or listing tools. */
  method?: string;
  /** Absent when the run only asks the backend for a list. */
  call?: {
    tool: Tool;
    arguments: JsonObject;
    extraParams?: JsonObject;
    session?: Conversation;
    canAnswer?: string[];
    /** The `referenceHash` of the door's own name for the request. */
    reference?: string;
    /** Hashes of the idempotency key and of the call that it stands for. */
    key?: { hash: string; call: string };
    /** Lets a repeat of the request collect the result, and says how long the first will wait for it. */
    collect?: { hash: string; waitS: number };
    /** Set if it may run only once a person has approved it. */
    approval?: { adminsOnly: boolean; expiresS: number };
  };
}

export const referenceHash = (caller: Caller, reference: string) =>
  sha256(`reference:${caller.token.id}:${reference}`);

export function instanceOf(backend: BackendConfig, userId: string): string {
  return { user: userId, shared: 'shared', stateless: STATELESS }[backend.scope];
}

export function draftRun(origin: Origin, backend: BackendConfig, timeoutS: number): NewRun {
  return {
    id: newId('run'),
    origin,
    backend: backend.name,
    instance: instanceOf(backend, origin.caller.user.id),
    timeoutS,
  };
}
