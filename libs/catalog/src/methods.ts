import { type BackendConfig, isToolEnabled, needsApproval } from '@toolgate/config';
import { type Caller, mayCall, type READ_METHODS, type Tool, ToolgateError } from '@toolgate/core';

export type ReadMethod = (typeof READ_METHODS)[number];

/** MCP's other requests count as read-only tools of these names, so the same patterns and filters govern them. */
const asTool = (name: string): Tool => ({ name, inputSchema: {}, annotations: { readOnlyHint: true } });

/** These requests cannot wait for a person, so one that `ask_tools` covers is not offered at all. */
export function mayRequest(caller: Caller, backend: BackendConfig, method: string): boolean {
  return (
    backend.traits.methods.includes(method) &&
    isToolEnabled(backend, method) &&
    !needsApproval(backend, asTool(method)) &&
    mayCall(caller, backend.name, asTool(method))
  );
}

export function methodAsTool(caller: Caller, backend: BackendConfig, method: string): Tool {
  if (mayRequest(caller, backend, method)) return asTool(method);
  throw new ToolgateError(
    'forbidden',
    `This token may not use ${backend.name}:${method}. Ask the gateway's admin for access.`,
  );
}
