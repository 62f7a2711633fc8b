import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { writeFiles } from '../harness/codex.js';
import { modernRequest } from '../harness/mcp.js';
import { startModel } from '../harness/model.js';
import { folderServer } from '../lists/folders.js';
import { missedRequests, REQUESTS } from '../real/requests.js';
import { tenServers } from '../real/servers.js';
import { median } from './client.js';
import { startToolgate } from './gateways.js';

const USERS = ['a', 'b', 'c', 'd', 'e'];

async function timed(work) {
  const start = performance.now();
  const value = await work();
  return [performance.now() - start, value];
}

/** The proportional memory of these processes and of all that they have started, in MB. */
function megabytesUnder(processes) {
  const rows = execFileSync('ps', ['-eo', 'pid=,ppid='], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number));
  const family = (pid) => [
    pid,
    ...rows.filter(([, parent]) => parent === pid).flatMap(([child]) => family(child)),
  ];
  const kilobytes = (pid) =>
    Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1]);
  return (
    processes.flatMap(({ child }) => family(child.pid)).reduce((sum, pid) => sum + kilobytes(pid), 0) / 1024
  );
}

/** One person's client that starts all the servers at once, and lists their tools. It gives how many a model would see. */
async function startDirectly(servers, home) {
  mkdirSync(home);
  const own = JSON.parse(JSON.stringify(Object.values(servers)).replaceAll('${user_dir}', home));
  const clients = own.map(() => new Client({ name: 'bench', version: '1' }));
  const [ms, lists] = await timed(() =>
    Promise.all(
      own.map(async (server, at) => {
        await clients[at].connect(
          new StdioClientTransport({ ...server, env: { HOME: home, ...server.env }, stderr: 'ignore' }),
        );
        return (await clients[at].listTools()).tools;
      }),
    ),
  );
  await Promise.all(clients.map((client) => client.close()));
  return [ms, lists.flat().filter(({ _meta }) => _meta?.ui?.visibility?.includes('model') ?? true).length];
}

const search = (api, query) =>
  modernRequest(`${api.url}/-/compact/mcp`, 'tools/call', { name: 'search_tools', arguments: { query } });

export async function lists(stops) {
  const [servers, model] = [tenServers(), await startModel()];
  stops.push(model.close);
  const { site, api, processes, sql } = await startToolgate(stops, {
    backends: () => ({ ...servers, codex: model.backend(), all: { command: 'true', enabled: false } }),
  });
  const tokens = [];
  for (const name of USERS)
    tokens.push(await site.addUser(name, ...Object.keys(servers).map((backend) => `${backend}:*`)));
  const [directMs, directTools] = await startDirectly(servers, site.path('direct'));
  // The api loads the MCP door with its first request.
  await modernRequest(`${api.url}/mcp`, 'server/discover', {});
  await sleep(10_000);

  const leases = async () => (await sql('SELECT FROM leases WHERE backend <> $1', ['codex'])).length;
  const ask = (...kinds) =>
    Promise.all(
      tokens.flatMap((token) =>
        kinds.map((kind) => modernRequest(`${api.url}/mcp`, `${kind}/list`, {}, { token })),
      ),
    );
  const idle = megabytesUnder(processes);
  const [listsMs, answers] = await timed(() => ask('tools', 'prompts'));
  const started = await leases();
  const [resourcesMs] = await timed(() => ask('resources'));
  await sleep(60_000);
  const grown = megabytesUnder(processes) - idle;
  const missed = await missedRequests(async (query) => (await search(api, query)).content[0].text);
  return Object.entries({
    'ms to start the ten directly, once': directMs,
    'ms for the three lists of five new users': listsMs + resourcesMs,
    'the same, of the direct start': (listsMs + resourcesMs) / directMs,
    'tools, directly': directTools,
    'tools in the shortest list': Math.min(
      ...answers.flatMap(({ tools }) => (tools ? tools.length - 3 : [])),
    ),
    'processes that tool and prompt lists started': started,
    'MB more a minute later': grown,
    'requests with a right tool in the first three': Object.keys(REQUESTS).length - missed.length,
  }).map(([figure, value]) => ({ figure, value }));
}

/** Each backend has twenty tools. */
export async function catalogue(stops) {
  const rows = [];
  for (const count of [10, 100]) {
    const names = Array.from({ length: count }, (_, n) => `b${n}`);
    const backends = (site) => {
      const entry = (name) => {
        const folder = writeFiles(
          site.path(name),
          Object.fromEntries(Array.from({ length: 19 }, (_, n) => [`read_${name}_record_${n}.tool`, ''])),
        );
        return [name, folderServer(site, name, { folder, scope: 'user' })];
      };
      return { ...Object.fromEntries(names.map(entry)), all: { command: 'true', enabled: false } };
    };
    const { api } = await startToolgate(stops, { backends });
    const middle = async (work) => {
      const times = [];
      for (let round = 0; round < 41; round++) times.push((await timed(work))[0]);
      return median(times);
    };
    const list = () => modernRequest(`${api.url}/mcp`, 'tools/list', {});
    rows.push({
      backends: count,
      tools: (await list()).tools.length - 3,
      'list ms': await middle(list),
      'first search ms': (await timed(() => search(api, 'read a record')))[0],
      'search ms': await middle(() => search(api, 'read a record')),
    });
  }
  return rows;
}
