import { setTimeout as sleep } from 'node:timers/promises';
import { Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, everything, Site } from '../harness/site.js';
import { load, median, openLine } from './client.js';
import { megabytesOf, startToolgate } from './gateways.js';

const compare = (what, before, after) => ({ what, before, after, ratio: after / before });

/** Two installations side by side, of which one has a million runs behind it. */
export async function history(stops) {
  const measures = [];
  for (const count of [1000, 1_000_000]) {
    const { site, api, sql, token, url } = await startToolgate(stops);
    await load(url, { callers: 8, calls: 3000 });
    await sql(`
      DELETE FROM runs;
      INSERT INTO runs (id, user_id, token_id, door, backend, tool, instance, arguments, repeatable, status, result, waiters,
        request_hash, created_at, deadline, enqueue_at, started_at, ended_at)
      SELECT 'run_0' || lpad(n::text, 19, '0'), users.id, 'tok_old', 'url', 'all', 'echo', 'shared', '{"message":"old"}', true,
        'succeeded', '{"content":[{"type":"text","text":"Echo: old"}],"files":[]}', '{}', md5(n::text), at, at, at, at, at
      FROM users, generate_series(1, ${count}) n, LATERAL (SELECT now() - interval '20 days' * (1 - n / ${count}.0) AS at) times
      WHERE name = 'alice';
      INSERT INTO audit (at, action, outcome, user_name, token_id, door, backend, tool, run_id)
      SELECT created_at, action, status, 'alice', token_id, door, backend, tool, id FROM runs, unnest('{call.accept,call.end}'::text[]) action`);
    for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) await sql(statement);
    const cookie = `Cookie: ${(await Person.admin(site, api)).cookie}\r\n`;
    const list = (path, headers) => async () => {
      const line = await openLine(api.url);
      const times = [];
      for (let n = 0; n < 60; n++) {
        const start = performance.now();
        const answer = await line.send(path, headers);
        times.push(performance.now() - start);
        if (!answer.startsWith('HTTP/1.1 200')) throw new Error(answer);
      }
      line.close();
      return median(times);
    };
    measures.push({
      'call p50 ms': async () => (await load(url, { calls: 300 })).p50,
      'own runs, ms': list(`/-/runs?token=${token}`),
      "everyone's runs, ms": list('/-/api/runs', cookie),
      'runs with a rare status, ms': list('/-/api/runs?status=lost', cookie),
      'audit log, ms': list('/-/api/audit', cookie),
      "one user's audit log, ms": list('/-/api/audit?user=admin', cookie),
    });
  }
  const rows = [];
  for (const what of Object.keys(measures[0])) {
    const taken = [[], []];
    for (let round = 0; round < 5; round++)
      for (const at of [0, 1]) taken[at].push(await measures[at][what]());
    rows.push(compare(what, ...taken.map(median)));
  }
  return rows;
}

export async function waiting(stops) {
  const { api, sql, url } = await startToolgate(stops, {
    backends: () => ({ slow: everything({ concurrency: 1000 }) }),
  });
  const count = async (from) => Number((await sql(`SELECT count(*) FROM ${from}`))[0].count);
  const look = async () => [
    (await load(url, { seconds: 4 })).p50,
    await count("pg_stat_activity WHERE application_name LIKE 'toolgate%'"),
  ];
  await load(url, { callers: 32, seconds: 6 });
  const before = await look();

  const lines = await Promise.all(Array.from({ length: 1000 }, () => openLine(api.url)));
  stops.push(() => lines.forEach(({ close }) => close()));
  const path = `/slow/call/trigger-long-running-operation?duration=200&steps=1&timeout_s=300&token=${BOOTSTRAP}`;
  for (const line of lines) line.send(path).catch(() => undefined);
  await until(
    async () => (await count("runs WHERE status = 'running' AND backend = 'slow'")) === lines.length,
  );
  const after = await look();
  return [
    compare("another user's p50 ms", before[0], after[0]),
    compare('database connections', before[1], after[1]),
  ];
}

export async function memory(stops) {
  const { processes, url } = await startToolgate(stops);
  const rows = [];
  for (let calls = 25_000; calls <= 200_000; calls += 25_000) {
    const { perS } = await load(url, { callers: 32, calls: 25_000 });
    const [api, worker] = processes.map(megabytesOf);
    rows.push({ calls, 'calls/s': Math.round(perS), 'api MB': api, 'worker MB': worker });
  }
  return rows;
}

/** `serve` with the starter config, on a data folder that exists. */
export async function start(stops) {
  const site = new Site();
  delete site.env.NODE_COMPILE_CACHE;
  stops.push(() => site.close());
  let server = await site.start('serve');
  const times = [];
  for (let n = 0; n < 5; n++) {
    await server.stop();
    const from = performance.now();
    server = await site.start('serve');
    times.push(performance.now() - from);
  }
  await sleep(20_000);
  return [{ 'ready, s': median(times) / 1000, 'idle MB, without Postgres': megabytesOf(server) }];
}
