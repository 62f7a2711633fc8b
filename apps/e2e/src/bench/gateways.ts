import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { ROOT } from '../harness/command.js';
import { get } from '../harness/http.js';
import { query, startPostgres, startRedis } from '../harness/services.js';
import { freePort, until } from '../harness/signals.js';
import { everything, Site } from '../harness/site.js';
import { byMcp, byUrl } from './client.js';

// Each of these starts something, and adds how to stop it to `stops`.

export async function startDirect(stops) {
  const client = new Client({ name: 'bench', version: '1' });
  await client.connect(new StdioClientTransport({ ...everything(), stderr: 'ignore' }));
  stops.push(() => client.close());
  const echo = async (message) =>
    (await client.callTool({ name: 'echo', arguments: { message } })).content[0].text;
  return () => ({ echo, close() {} });
}

export async function startProxy(stops) {
  const { command, args } = everything();
  const port = await freePort();
  const own = [
    join(ROOT, 'node_modules/.bin/mcp-proxy'),
    '--host',
    '127.0.0.1',
    '--port',
    port,
    '--server',
    'stream',
  ];
  const child = spawn(process.execPath, [...own, '--', command, ...args], {
    stdio: 'ignore',
    detached: true,
  });
  stops.push(() => (process.kill(-child.pid, 'SIGKILL'), once(child, 'exit')));
  const url = `http://127.0.0.1:${port}`;
  await until(() => fetch(`${url}/ping`).catch(() => undefined));
  return byMcp(url, '/mcp', 'none');
}

/** `serve` on its embedded Postgres, or an api and a worker on Postgres and Redis. Only the limits differ from the defaults. */
export async function startToolgate(stops, { embedded = false, backends = () => ({}), root } = {}) {
  const site = Object.assign(new Site(), { root });
  if (!embedded) {
    const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
    stops.push(postgres.close, redis.close);
    Object.assign(site.env, {
      DATABASE_URL: await postgres.newDatabase(),
      REDIS_URL: redis.url,
      TOOLGATE_SECRET_KEY: 'k'.repeat(32),
    });
  }
  stops.push(() => site.close());
  // Such as --cpu-prof.
  site.env.NODE_OPTIONS = process.env.BENCH_NODE_OPTIONS;
  const all = { all: everything(), ...backends(site) };
  site.configure({
    limits: { calls_per_minute: 1e9, running_per_user: 2000 },
    backends: all,
  });
  const processes = await Promise.all(
    (embedded ? ['serve'] : ['api', 'worker']).map((role) => site.start(role)),
  );
  // A release may not learn lists in the background.
  if (!root) await site.learnt(...Object.keys(all).filter((name) => all[name].enabled !== false));
  // Their logs are written as usual, but nobody here needs to keep them.
  for (const { child } of processes) child.stderr.removeAllListeners('data');
  const [api] = processes;
  const token = await site.addUser('alice', '*');
  await get(api, '/all/tools');
  const sql = (text, values) => query(site.env.DATABASE_URL, text, values);
  return {
    site,
    api,
    processes,
    token,
    sql,
    url: byUrl(api.url, token),
    mcp: byMcp(api.url, '/all/mcp', token),
  };
}

export const megabytesOf = ({ child }) =>
  Math.round(Number(execFileSync('ps', ['-o', 'rss=', '-p', String(child.pid)])) / 1024);
