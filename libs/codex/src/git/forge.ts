import {
  isRecord,
  type JsonObject,
  messageOfCause,
  printable,
  ToolgateError,
  type Workspace,
} from '@toolgate/core';
import { splitToken } from './remote.js';

const TIMEOUT_MS = 60_000;
const MOST_PAGES = 20;

type Kind = NonNullable<Workspace['forge']>;

const KNOWN_HOSTS: Record<string, Kind> = {
  'github.com': 'github',
  'gitlab.com': 'gitlab',
  'codeberg.org': 'gitea',
  'gitea.com': 'gitea',
};

export interface PullRequest {
  head: string;
  base: string;
  title: string;
  body: string;
}

interface Api {
  /** The API's URL, for a server at `origin` whose repository is at `path`. */
  root(origin: string, path: string): string;
  /** Where pull requests are listed and made. */
  route(path: string): string;
  headers(token: string): Record<string, string>;
  fields(request: PullRequest): JsonObject;
  /** The query that lists the open ones, narrowed to a branch where the forge can do that. */
  query(path: string, head: string): Record<string, string>;
  isFrom(found: JsonObject, path: string, head: string): boolean;
}

/** A server may be installed in a subfolder, so a repository's own name is only the last two steps of its path. */
const ownerAndName = (path: string) => path.split('/').slice(-2).join('/');

const likeGitHub = {
  route: (path) => `/repos/${ownerAndName(path)}/pulls`,
  fields: (request) => ({ ...request }),
  isFrom: ({ head: from }, path, head) =>
    isRecord(from) &&
    from.ref === head &&
    (!isRecord(from.repo) || String(from.repo.full_name).toLowerCase() === ownerAndName(path).toLowerCase()),
} satisfies Partial<Api>;

const APIS: Record<Kind, Api> = {
  github: {
    ...likeGitHub,
    root: (origin) => (origin === 'https://github.com' ? 'https://api.github.com' : `${origin}/api/v3`),
    headers: (token) => ({ authorization: `Bearer ${token}`, accept: 'application/vnd.github+json' }),
    query: (path, head) => ({ state: 'open', head: `${ownerAndName(path).split('/')[0] ?? ''}:${head}` }),
  },
  gitea: {
    ...likeGitHub,
    root: (origin, path) => [origin, ...path.split('/').slice(0, -2), 'api/v1'].join('/'),
    headers: (token) => ({ authorization: `token ${token}` }),
    query: () => ({ state: 'open' }),
  },
  gitlab: {
    root: (origin) => `${origin}/api/v4`,
    route: (path) => `/projects/${encodeURIComponent(path)}/merge_requests`,
    headers: (token) => ({ 'private-token': token }),
    fields: ({ head, base, title, body }) => ({
      source_branch: head,
      target_branch: base,
      title,
      description: body,
    }),
    query: (_path, head) => ({ state: 'opened', source_branch: head }),
    isFrom: (found, _path, head) =>
      found.source_branch === head && found.source_project_id === found.target_project_id,
  },
};

/** The web server and the path of a repository. A server that is reached by ssh is taken to have HTTPS on its usual port. */
function locate(url: string): { host: string; origin: string; path: string } {
  const { protocol, hostname, origin, pathname } = new URL(
    url.includes('://') ? url : url.startsWith('/') ? `file://${url}` : `ssh://${url.replace(/:\/?/, '/')}`,
  );
  return {
    host: hostname,
    origin: protocol.startsWith('http') ? origin : `https://${hostname}`,
    path: pathname.replace(/^\/|(\.git)?\/?$/g, ''),
  };
}

/** Opens pull requests on GitHub, GitLab or Gitea. */
export class Forge {
  private readonly api: Api;
  private readonly path: string;
  private readonly endpoint: string;
  private readonly token: string;

  /** Throws if the workspace is not set up for it, so that this is known before anything is pushed. */
  constructor({ name, forge, forgeUrl, token }: Workspace, url: string) {
    const { host, origin, path } = locate(url);
    const kind = forge ?? (Object.hasOwn(KNOWN_HOSTS, host) ? KNOWN_HOSTS[host] : undefined);
    const lacks = (what: string) =>
      new ToolgateError(
        'forbidden',
        `To open pull requests, the gateway's admin must give the workspace ${name} ${what}. Nothing was published; leave out pull_request to publish only the branch.`,
      );
    if (kind === undefined) throw lacks('a forge: github, gitlab or gitea');
    if (token === undefined) throw lacks('a token');
    if (host === '' && forgeUrl === undefined) throw lacks('a forge_url');
    this.api = APIS[kind];
    this.path = path;
    this.endpoint = (forgeUrl ?? this.api.root(origin, path)) + this.api.route(path);
    this.token = splitToken(token).secret;
  }

  /** Resolves to the URL of the new pull request, or of the one that is already open for that branch. */
  async open(request: PullRequest, signal: AbortSignal): Promise<string> {
    const { status, body } = await this.send(this.endpoint, signal, this.api.fields(request));
    // GitHub answers a second pull request for a branch with 422, and the others with 409.
    const found =
      status === 409 || status === 422 ? await this.findOpen(request.head, signal) : status < 300 && body;
    const url = isRecord(found) ? (found.html_url ?? found.web_url) : undefined;
    if (typeof url === 'string') return url;
    throw new Error(`The forge answered ${status}: ${printable(JSON.stringify(body ?? ''), 500)}`);
  }

  private async findOpen(head: string, signal: AbortSignal): Promise<JsonObject | undefined> {
    for (let page = 1; page <= MOST_PAGES; page++) {
      const query = new URLSearchParams({ ...this.api.query(this.path, head), page: String(page) });
      const { body } = await this.send(`${this.endpoint}?${query.toString()}`, signal);
      const listed = Array.isArray(body) ? body.filter(isRecord) : [];
      const found = listed.find((each) => this.api.isFrom(each, this.path, head));
      if (found || listed.length === 0) return found;
    }
    return undefined;
  }

  private async send(
    url: string,
    signal: AbortSignal,
    fields?: JsonObject,
  ): Promise<{ status: number; body: unknown }> {
    const response = await fetch(url, {
      method: fields ? 'POST' : 'GET',
      headers: {
        'user-agent': 'toolgate',
        'content-type': 'application/json',
        ...this.api.headers(this.token),
      },
      body: fields && JSON.stringify(fields),
      // A redirect could take the token to another server.
      redirect: 'manual',
      signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
    }).catch((error: unknown) => {
      throw new Error(`The forge could not be reached: ${messageOfCause(error)}`);
    });
    return { status: response.status, body: await response.json().catch(() => undefined) };
  }
}
