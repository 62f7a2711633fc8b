import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer, json } from 'node:stream/consumers';
import { git, makeRepository } from './codex.js';

/** Each forge's API for pull requests, from its documentation: the route, the token's header, and the fields. */
const APIS = {
  github: {
    route: /^\/api\/v3\/repos\/(.+)\/pulls$/,
    token: ({ authorization }) => authorization?.match(/^Bearer (.+)/)?.[1],
    twice: 422,
  },
  gitea: {
    route: /^\/api\/v1\/repos\/(.+)\/pulls$/,
    token: ({ authorization }) => authorization?.match(/^token (.+)/)?.[1],
    twice: 409,
  },
  gitlab: {
    route: /^\/api\/v4\/projects\/([^/]+)\/merge_requests$/,
    token: (headers) => headers['private-token'],
    twice: 409,
  },
};

/**
 * A git server on loopback, which is the real `git http-backend` behind a check of tokens, with a mock of the
 * forges' APIs beside it. `tokens` gives each token the right `read` or `write`.
 */
export async function startForge(folder, tokens) {
  const forge = { tokens, pulls: [], failNext: undefined };

  async function serveGit(request, response, url) {
    const token = atob(request.headers.authorization?.slice('Basic '.length) ?? '').replace(/^[^:]*:/, '');
    if (!Object.hasOwn(tokens, token))
      return response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
    if (request.url.includes('git-receive-pack') && tokens[token] !== 'write')
      return response.writeHead(403).end();
    const env = {
      PATH: process.env.PATH,
      GIT_PROJECT_ROOT: folder,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROTOCOL: request.headers['git-protocol'],
      REMOTE_USER: 'someone',
      REQUEST_METHOD: request.method,
      PATH_INFO: url.pathname,
      QUERY_STRING: url.search.slice(1),
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
    };
    const backend = spawn('git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'ignore'] });
    request.pipe(backend.stdin.on('error', () => undefined));
    const output = await buffer(backend.stdout);
    const end = output.indexOf('\r\n\r\n');
    const { Status = '200', ...headers } = Object.fromEntries(
      output
        .toString('latin1', 0, end)
        .split('\r\n')
        .map((line) => line.split(': ')),
    );
    response.writeHead(parseInt(Status), headers).end(output.subarray(end + 4));
  }

  async function serveApi(request, url) {
    const [kind, api] = Object.entries(APIS).find(([, { route }]) => route.test(url.pathname)) ?? [];
    if (!api) return [404, { message: 'Not Found' }];
    if (tokens[api.token(request.headers)] !== 'write') return [401, { message: 'Bad credentials' }];
    const repository = decodeURIComponent(api.route.exec(url.pathname)[1]);
    const asJson = ({ head, url: link }) =>
      kind === 'gitlab'
        ? { source_branch: head, web_url: link }
        : { head: { ref: head, repo: { full_name: repository } }, html_url: link };
    const open = forge.pulls.filter((pull) => pull.repository === repository);
    if (request.method === 'GET')
      return [200, (url.searchParams.get('page') ?? '1') === '1' ? open.map(asJson) : []];

    const fields = await json(request);
    const { head, base, title, body } =
      kind === 'gitlab'
        ? { ...fields, head: fields.source_branch, base: fields.target_branch, body: fields.description }
        : fields;
    const status = forge.failNext;
    forge.failNext = undefined;
    if (status) return [status, { message: 'Try again later' }];
    const branches = forge.branches(repository);
    if (!title || !branches.includes(head) || !branches.includes(base))
      return [422, { message: 'Validation Failed' }];
    if (open.some((pull) => pull.head === head))
      return [api.twice, { message: 'A pull request already exists' }];
    const pull = {
      kind,
      repository,
      head,
      base,
      title,
      body,
      url: `${forge.origin}/${repository}/pull/${forge.pulls.length + 1}`,
    };
    forge.pulls.push(pull);
    return [201, asJson(pull)];
  }

  const server = createServer(async (request, response) => {
    const url = new URL(request.url, forge.origin);
    if (!url.pathname.startsWith('/api/')) return serveGit(request, response, url);
    const [status, body] = await serveApi(request, url);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  return Object.assign(forge, {
    origin: `http://127.0.0.1:${server.address().port}`,
    /** Runs git in a repository of the server. */
    git: (name, ...args) => git(join(folder, `${name}.git`), ...args).trim(),
    branches: (name) =>
      forge.git(name, 'for-each-ref', '--format=%(refname:short)', 'refs/heads').split('\n'),
    /** Makes a repository such as team/shop. `checkout` is a colleague's clone of it. */
    create(name, files) {
      const [checkout, bare] = [
        makeRepository(join(folder, 'checkouts', name), files),
        join(folder, `${name}.git`),
      ];
      git(folder, 'clone', '--quiet', '--bare', checkout, bare);
      git(checkout, 'remote', 'add', 'origin', bare);
      return { checkout, bare, url: `${forge.origin}/${name}.git` };
    },
    close: () => void server.close().closeAllConnections(),
  });
}
