import type { ApiOptions } from '../../options.js';

/** The paths of the MCP door: every backend, the compact form of that, a tool set, and one backend. */
const MCP_PATH = /^(\/-\/compact|\/-\/sets\/[\w-]+|\/\w[\w.-]*)?\/mcp$/;

export const METADATA_PATH = '/.well-known/oauth-protected-resource';
export const SCOPE = 'tools';

/** The OAuth resource that a path of this gateway is, if it is one. */
export function resourceAt(publicUrl: string, path: string): string | undefined {
  const plain = path.replace(/\/$/, '');
  return MCP_PATH.test(plain) ? publicUrl + plain : undefined;
}

/** Scheme and host in lower case, with no default port, query, fragment or closing slash. */
function plainUrl(text: string): string | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && url.username === '' ? url.origin + url.pathname.replace(/\/+$/, '') : undefined;
}

/** A tunnel may be told from another by its query alone, so an alias that has one must be given with it. */
const isSameAlias = (alias: string, given: string) =>
  plainUrl(alias) === plainUrl(given) && ['', new URL(given).search].includes(new URL(alias).search);

/**
 * What a client's `resource` stands for: one of the gateway's MCP URLs, or `publicUrl` itself for all of them. An alias
 * stands for all, unless it ends in the path of a backend or a tool set.
 */
export function asResource(
  { publicUrl, context }: Pick<ApiOptions, 'publicUrl' | 'context'>,
  given: string,
): string | undefined {
  const { auth, backends } = context.config.current;
  const [url, base = publicUrl] = [plainUrl(given), plainUrl(publicUrl)];
  if (url === undefined) return undefined;
  if (url === base) return publicUrl;
  const own = url.startsWith(`${base}/`) ? resourceAt(publicUrl, url.slice(base.length)) : undefined;
  if (own !== undefined || !auth.oauth.resourceAliases.some((alias) => isSameAlias(alias, given))) return own;
  const path = new URL(url).pathname;
  if (setOf(path) !== undefined) return publicUrl + path;
  const backend = backendOf(path);
  return backend !== undefined && backends.has(backend) ? `${publicUrl}/${backend}/mcp` : publicUrl;
}

/** The backend whose own MCP path this is. */
export const backendOf = (path: string) => /^\/([^/]+)\/mcp$/.exec(path)?.[1];

/** The tool set whose MCP path this is. */
export const setOf = (path: string) => /^\/-\/sets\/([\w-]+)\/mcp$/.exec(path)?.[1];
