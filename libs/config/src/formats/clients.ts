import { isRecord, type JsonObject } from '@toolgate/core';
import { OVERRIDE_KEYS } from '../schema/tool-overrides.js';
import { Literal, type Path } from './document.js';

/** Where Claude and Cursor, VS Code (in mcp.json and in settings.json), Codex, Zed and OpenCode keep their servers. */
const HOMES: Path[] = [
  ['mcpServers'],
  ['servers'],
  ['mcp', 'servers'],
  ['mcp_servers'],
  ['context_servers'],
  ['mcp'],
];

/** Toolgate's own, which may stand beside the servers. The rest of such a file is its client's business. */
const SECTIONS = ['auth', 'server', 'limits', 'retention', 'approvals', 'registry'];

const RENAMED: Record<string, string> = {
  serverUrl: 'url',
  httpUrl: 'url',
  environment: 'env',
  http_headers: 'headers',
  env_vars: 'inherit_env',
  startup_timeout_sec: 'startup_timeout_s',
  tool_timeout_sec: 'default_timeout_s',
  disabledTools: 'disabled_tools',
  excludeTools: 'disabled_tools',
  includeTools: 'enabled_tools',
};
const TRANSPORTS: Record<string, string> = {
  sse: 'sse',
  http: 'http',
  'streamable-http': 'http',
  streamableHttp: 'http',
};

export interface Translation {
  /** In the shape of Toolgate's own file. */
  value: unknown;
  /** Maps a path in `value` to one in the file. */
  origin: (path: Path) => Path;
  warnings: { path: Path; message: string }[];
}

/** Reads another client's list of MCP servers as backends. Toolgate's own file passes as it is. */
export function translate(value: unknown, backendKeys: string[]): Translation {
  const at = (path: Path) =>
    path.reduce((parent: unknown, key) => (isRecord(parent) ? parent[String(key)] : undefined), value);
  // VS Code's settings have an `mcp` too, which holds no servers itself.
  const homes = HOMES.filter((path) => isRecord(at(path)) && !(path.join() === 'mcp' && isVsCodes(at(path))));
  const [home, ...others] = at(['backends']) === undefined ? homes : [];
  if (!home) return { value: value ?? {}, origin: (path) => path, warnings: [] };

  const warnings: Translation['warnings'] = others.map((path) => ({
    path,
    message: `These are not used. Move them to ${home.join('.')}.`,
  }));
  const written = new Map<string, string>();
  const backends = Object.entries(at(home) as JsonObject).map(([original, entry]): [string, unknown] => {
    const plain = asBackendName(original);
    // Where the plain name is taken, the original stays, and is refused as a name.
    const name =
      written.has(plain) || (plain !== original && at([...home, plain]) !== undefined) ? original : plain;
    written.set(name, original);
    if (name !== original)
      warnings.push({ path: ['backends', name], message: `Renamed to ${name}, to fit in a URL.` });
    if (!isRecord(entry)) return [name, entry];
    const known = Object.entries(translateEntry(entry)).filter(([key, given]) => {
      // A client's `oauth` describes how that client is registered, with its own redirect URL.
      const isUsed = backendKeys.includes(key) && key !== 'oauth' && (key !== 'tools' || areOverrides(given));
      if (!isUsed)
        warnings.push({ path: ['backends', name, key], message: 'Toolgate does not use this key.' });
      return isUsed;
    });
    return [name, Object.fromEntries(known)];
  });
  return {
    value: {
      ...Object.fromEntries(SECTIONS.map((section) => [section, at([section])])),
      backends: Object.fromEntries(backends),
    },
    origin(path) {
      const [section, name, ...rest] = path;
      if (section !== undefined && section !== 'backends') return path;
      return name === undefined ? home : [...home, written.get(String(name)) ?? name, ...rest];
    },
    warnings,
  };
}

export const asBackendName = (name: string) => name.replace(/[^\w.-]+/g, '-').replace(/^[.-]+|-+$/g, '');

const isVsCodes = (mcp: unknown) =>
  isRecord(mcp) && !Object.values(mcp).some((each) => isRecord(each) && ('command' in each || 'url' in each));

/** Other clients have a `tools` of their own, such as a list of names or each tool's approval mode. */
const areOverrides = (tools: unknown) =>
  isRecord(tools) &&
  Object.values(tools).some((tool) => isRecord(tool) && OVERRIDE_KEYS.some((key) => key in tool));

function translateEntry(entry: JsonObject): JsonObject {
  const {
    type,
    disabled,
    bearer_token_env_var: bearer,
    env_http_headers: fromEnv,
    startup_timeout_ms: startupMs,
    ...rest
  } = entry;
  const result = Object.fromEntries(
    Object.entries(rest).map(([key, value]) => [Object.hasOwn(RENAMED, key) ? RENAMED[key] : key, value]),
  ) as JsonObject;
  // OpenCode has the program and its arguments in one list, and Zed once had them in a mapping.
  const { command } = result;
  if (Array.isArray(command))
    Object.assign(result, { command: command[0] as unknown, args: command.slice(1) });
  else if (isRecord(command) && 'path' in command)
    Object.assign(result, { command: command.path, args: command.args, env: command.env });
  if (typeof type === 'string' && Object.hasOwn(TRANSPORTS, type)) result.transport = TRANSPORTS[type];
  if (disabled instanceof Literal ? disabled.value === true : disabled === 'true') result.enabled = 'false';
  if (startupMs instanceof Literal) result.startup_timeout_s = String(Number(startupMs.value) / 1000);

  const headers = Object.entries(isRecord(fromEnv) ? fromEnv : {}).map(([name, variable]) => [
    name,
    `\${${String(variable)}}`,
  ]);
  if (typeof bearer === 'string') headers.push(['Authorization', `Bearer \${${bearer}}`]);
  if (headers.length > 0)
    result.headers = {
      ...(isRecord(result.headers) && result.headers),
      ...(Object.fromEntries(headers) as JsonObject),
    };
  return result;
}
