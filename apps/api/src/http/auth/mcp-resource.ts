/** The paths of the MCP door: every backend, the compact form of that, and one backend. */
const MCP_PATH = /^(\/-\/compact|\/\w[\w.-]*)?\/mcp$/;

export const METADATA_PATH = '/.well-known/oauth-protected-resource';
export const SCOPE = 'tools';

/** The OAuth resource that a path of this gateway is, if it is one. */
export function resourceAt(publicUrl: string, path: string): string | undefined {
  const plain = path.replace(/\/$/, '');
  return MCP_PATH.test(plain) ? publicUrl + plain : undefined;
}

export function asResource(publicUrl: string, url: string): string | undefined {
  return url.startsWith(publicUrl) ? resourceAt(publicUrl, url.slice(publicUrl.length)) : undefined;
}
