// Two apis and a worker, with backends of every kind behind the MCP door.
import { startBalanced } from '../harness/balancer.js';
import { makeRepository } from '../harness/codex.js';
import { get } from '../harness/http.js';
import { conformanceBackend, SDKS } from '../harness/mcp.js';
import { startModel } from '../harness/model.js';
import { BOOTSTRAP, everything, Site } from '../harness/site.js';

export const site = new Site();
export const clients = [];
export let gateway, model, alice;

beforeAll(async () => {
  model = await startModel();
  site.configure({
    server: { wait_s: 5, cors_origins: ['https://chat.example'] },
    limits: { calls_per_minute: 10_000 },
    backends: {
      all: everything(),
      u: site.unruly('u'),
      'my.odd__name': site.unruly('odd'),
      suite: conformanceBackend,
      crowded: conformanceBackend,
      broken: { command: 'no-such-program' },
      late: {
        command: 'sh',
        args: [
          '-c',
          'test -e "$0" && exec "$@"',
          site.path('late'),
          process.execPath,
          ...conformanceBackend.args,
        ],
      },
      codex: model.backend({ workspaces: { shop: makeRepository(site.path('shop'), { a: '' }) } }),
    },
  });
  gateway = await startBalanced(site);
  alice = await site.addUser('alice', 'u:read', 'crowded:*');
  await get(gateway, '/');
});
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));
afterAll(async () => {
  gateway.close();
  model.close();
  await site.close();
});

export const textOf = ({ content }) => content.map(({ text }) => text).join('\n');
export const runOf = (result) => result._meta['toolgate/run_id'];
export const argsOf = (gate) => Object.fromEntries(new URLSearchParams(gate.query));

export async function connect(version, path = '/mcp', { token = BOOTSTRAP, onElicit } = {}) {
  const client = SDKS[version].client(onElicit);
  clients.push(client);
  await client.connect(
    SDKS[version].transport(gateway.url + path, {
      requestInit: { headers: { authorization: `Bearer ${token}` } },
    }),
  );
  return client;
}

/** The result, through get_run if a busy machine made the call outlast `wait_s`. */
export async function finish(client, result) {
  while (['queued', 'running'].includes(result._meta['toolgate/status']))
    result = await client.call('get_run', { run_id: runOf(result) });
  return result;
}
