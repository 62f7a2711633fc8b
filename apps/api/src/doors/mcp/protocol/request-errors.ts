import { ProtocolErrorCode, specTypeSchemas } from '@modelcontextprotocol/server';
import { isRecord, type JsonObject, printable } from '@toolgate/core';

const SCHEMAS = {
  initialize: specTypeSchemas.InitializeRequest,
  'tools/list': specTypeSchemas.ListToolsRequest,
  'tools/call': specTypeSchemas.CallToolRequest,
  'prompts/list': specTypeSchemas.ListPromptsRequest,
  'prompts/get': specTypeSchemas.GetPromptRequest,
  'resources/list': specTypeSchemas.ListResourcesRequest,
  'resources/templates/list': specTypeSchemas.ListResourceTemplatesRequest,
  'resources/read': specTypeSchemas.ReadResourceRequest,
  'resources/subscribe': specTypeSchemas.SubscribeRequest,
  'resources/unsubscribe': specTypeSchemas.UnsubscribeRequest,
  'completion/complete': specTypeSchemas.CompleteRequest,
  'logging/setLevel': specTypeSchemas.SetLevelRequest,
};

/** The answer to a request whose parameters do not fit its method, in a sentence where the SDK would give a dump of its schema. */
export function refuseMalformed(message: unknown, isModern: boolean): JsonObject | undefined {
  if (!isRecord(message) || !['string', 'number'].includes(typeof message.id)) return undefined;
  const method = String(message.method);
  // The later revision has no such methods, which is for the SDK to say.
  if (
    !Object.hasOwn(SCHEMAS, method) ||
    (isModern && /^(initialize|logging\/|resources\/(un)?subscribe)/.test(method))
  )
    return undefined;
  const { issues } = SCHEMAS[method as keyof typeof SCHEMAS]['~standard'].validate(message);
  if (!issues) return undefined;
  const problems = issues.slice(0, 5).map(({ path = [], message: text }) => {
    const place = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
    return `${printable(place)}: ${text.replace('expected record', 'expected object')}`;
  });
  const error = {
    code: ProtocolErrorCode.InvalidParams,
    message: `This ${method} request is malformed. ${problems.join('; ')}.`,
  };
  return { jsonrpc: '2.0', id: message.id, error };
}
