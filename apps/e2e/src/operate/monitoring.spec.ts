import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { parser } from '@prometheus-io/lezer-promql';
import { callCodex } from '../harness/codex.js';
import { ROOT } from '../harness/command.js';
import { newDatabase } from '../harness/databases.js';
import { get, open, runReaches } from '../harness/http.js';
import { startModel } from '../harness/model.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, Site } from '../harness/site.js';

const site = new Site();
const spans = [];
let model, collector, api, worker, metricsUrl;

beforeAll(async () => {
  collector = createServer(async (request, response) => {
    for (const { resource, scopeSpans } of (await json(request)).resourceSpans) {
      const service = resource.attributes.find(({ key }) => key === 'service.name').value.stringValue;
      spans.push(...scopeSpans.flatMap((scope) => scope.spans.map((span) => ({ ...span, service }))));
    }
    response.end('{}');
  }).listen(0, '127.0.0.1');
  [model] = await Promise.all([startModel(), once(collector, 'listening')]);
  Object.assign(site.env, {
    DATABASE_URL: await newDatabase(),
    TOOLGATE_SECRET_KEY: 'k'.repeat(32),
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
  });
  site.configure({
    backends: { u: site.unruly('u', { concurrency: 1, ask_tools: ['count'] }), codex: model.backend() },
  });
  [api, worker] = await Promise.all([
    site.start('api', ['--metrics-port', '0']),
    site.start('worker', ['--port', '0']),
  ]);
  metricsUrl = (await api.logged('ready')).metrics_url;
});
afterAll(async () => {
  model.close();
  await site.close();
  collector.close().closeAllConnections();
});

const scrape = async () =>
  (await Promise.all([metricsUrl, worker.url].map((url) => open(`${url}/metrics`)))).map(({ text }) => text);
const valueOf = (text, series) =>
  Number(
    text
      .split('\n')
      .find((line) => line.startsWith(`toolgate_${series} `))
      ?.split(' ')[1],
  );

test('metrics count what happened, and show what waits', async () => {
  for (const path of ['read?id=1', 'read?id=2', 'crash', 'read?id=3', 'a-name-of-the-caller', 'count'])
    await get(api, `/u/call/${path}`);
  await callCodex(api, 'chat', { message: 'Hello.' });
  const gate = site.gate('u');
  await get(api, `/u/call/hold?${gate.query}&_wait=0`);
  await gate.reached();
  const waiting = (await get(api, '/u/call/read?id=4&_wait=0')).body;

  const [ofApi, ofWorker] = await until(() =>
    scrape().then((texts) => valueOf(texts[0], 'backend_processes{backend="u"}') === 1 && texts),
  );
  const expectValues = (text, values) =>
    expect(Object.fromEntries(Object.keys(values).map((series) => [series, valueOf(text, series)]))).toEqual(
      values,
    );
  expectValues(ofWorker, {
    'calls_total{backend="u",tool="read",door="url",status="succeeded"}': 3,
    'calls_total{backend="u",tool="crash",door="url",status="failed"}': 1,
    'call_duration_seconds_count{backend="u"}': 4,
    'backend_faults_total{backend="u"}': 1,
    'backend_restarts_total{backend="u"}': 1,
    'codex_tokens_total{backend="codex",user="admin",kind="input"}': 10,
  });
  expectValues(ofApi, {
    'refusals_total{code="unknown_tool"}': 1,
    'queue_depth{backend="u"}': 1,
    'calls_running{backend="u"}': 1,
    approvals_waiting: 1,
    workers: 1,
    database_up: 1,
  });
  expect([
    valueOf(ofApi, 'queue_oldest_seconds{backend="u"}') > 0,
    (ofApi + ofWorker).includes('a-name-of-the-caller'),
  ]).toEqual([true, false]);
  gate.open();
  await runReaches(api, waiting.run_id, 'succeeded');
});

test("the public port gives metrics only to an admin's whole token, and the private one serves no call", async () => {
  const narrow = (await site.json('token', 'create', 'admin', '--read-only')).token;
  const answers = [
    open(`${api.url}/metrics`),
    ...[await site.addUser('alice', '*'), narrow, BOOTSTRAP].map((token) => get(api, '/metrics', { token })),
    get({ url: metricsUrl }, '/u/call/pid'),
  ];
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([401, 403, 403, 200, 404]);
});

test("the dashboard's queries are PromQL, and name only metrics and labels that exist", async () => {
  const series = (await scrape())
    .join('\n')
    .split('\n')
    .filter((line) => line.startsWith('toolgate_'));
  function faultsIn(query) {
    const found = { '⚠': [], Identifier: [], LabelName: [] };
    parser
      .parse(query)
      .iterate({ enter: ({ name, from, to }) => void found[name]?.push(query.slice(from, to)) });
    const own = series.filter((line) => found.Identifier.includes(/^\w+/.exec(line)[0]));
    return [
      ...found['⚠'].map(() => 'syntax'),
      ...found.Identifier.filter((name) => !own.some((line) => line.startsWith(name))),
      ...found.LabelName.filter((label) => !own.some((line) => new RegExp(`[{,]${label}=`).test(line))),
    ];
  }
  const { panels } = JSON.parse(readFileSync(join(ROOT, 'deploy/grafana/toolgate.json'), 'utf8'));
  const queries = panels.flatMap(({ targets }) =>
    targets.map(({ expr }) => expr.replaceAll('$__rate_interval', '1m')),
  );
  expect([queries.length > 10, queries.flatMap(faultsIn)]).toEqual([true, []]);
  expect(
    ['toolgate_call_total', 'sum by (user) (toolgate_calls_total)', 'max(toolgate_workers'].flatMap(faultsIn),
  ).toEqual(['toolgate_call_total', 'user', 'syntax']);
});

test("a trace leads from the caller's request through the worker into the tool, and holds no token or argument", async () => {
  const [traceId, callers] = ['ab'.repeat(16), 'cd'.repeat(8)];
  await get(api, '/u/call/read?id=confidential', { headers: { traceparent: `00-${traceId}-${callers}-01` } });
  // Stopping sends the last spans.
  await site.stopAll();
  const named = Object.fromEntries(
    spans.filter((span) => span.traceId === traceId).map((span) => [span.name, span]),
  );
  const request = named['GET /:backend/call/*tool'];
  expect(named).toMatchObject({
    [request.name]: { service: 'toolgate-api', parentSpanId: callers },
    'wait u': { service: 'toolgate-worker', parentSpanId: request.spanId },
    'call u:read': { service: 'toolgate-worker', parentSpanId: request.spanId },
  });
  expect(site.journal('u', 'call').at(-1).traceparent).toBe(
    `00-${traceId}-${named['call u:read'].spanId}-01`,
  );
  expect(spans.find(({ name }) => name === 'call u:crash').status.code).toBe(2);
  expect(JSON.stringify(spans)).not.toMatch(new RegExp(`confidential|${BOOTSTRAP}`));
});
