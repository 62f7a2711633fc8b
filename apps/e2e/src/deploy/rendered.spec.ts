// Starts the api and the worker as Compose and the chart would, behind Caddy. Only addresses and folders are changed.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../harness/command.js';
import { get, listMcpTools, open } from '../harness/http.js';
import { query, spawnRedis, startPostgres } from '../harness/services.js';
import { freePort, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { render, resolveContainer } from './chart.js';
import { routesOf, servicesWith, up } from './compose.js';

const DOMAIN = 'tools.example.com';
const IMAGE_ENV = Object.fromEntries(
  /^ENV (.*)$/m
    .exec(readFileSync(join(ROOT, 'Dockerfile'), 'utf8'))[1]
    .split(' ')
    .map((pair) => pair.split('=')),
);

function fromCompose(site) {
  const services = servicesWith(up(site.home, [DOMAIN]).env);
  const container = ({ command, environment }) => ({ args: command, env: environment });
  const upstream = new URL(routesOf(services).services.api.loadBalancer.servers[0].url);
  return {
    ...Object.fromEntries(Object.entries(services).map(([name, service]) => [name, container(service)])),
    hosts: { postgres: 'postgres:5432', redis: 'redis:6379' },
    config: readFileSync(site.path('config/config.yaml'), 'utf8'),
    configDir: services[upstream.hostname].volumes[0].split(':')[1],
    port: upstream.port,
    // The image's health check.
    probes: { api: [':8933/readyz'], worker: [':8933/readyz'] },
  };
}

function fromChart() {
  const { find, pod } = render({ ingress: { type: 'traefik', host: DOMAIN } });
  const secrets = {
    'toolgate-secrets': { 'secret-key': 'k'.repeat(64), 'postgres-password': 'p0', 'redis-password': 'r0' },
  };
  const container = (part) => pod(part).containers[0];
  const portOf = (part, name) => container(part).ports.find((port) => port.name === name).containerPort;
  const probes = (part) =>
    ['startupProbe', 'readinessProbe', 'livenessProbe']
      .map((probe) => container(part)[probe].httpGet)
      .map(({ port, path }) => `:${portOf(part, port)}${path}`);
  const host = (part) => `toolgate-${part}:${find('Service', part).spec.ports[0].port}`;
  const [upstream] = find('IngressRoute', 'api').spec.routes[0].services;
  const parts = ['api', 'worker', 'postgres', 'redis'];
  return {
    ...Object.fromEntries(parts.map((part) => [part, resolveContainer(container(part), secrets)])),
    hosts: { postgres: host('postgres'), redis: host('redis') },
    config: find('ConfigMap', 'config').data['config.yaml'],
    configDir: container('api').volumeMounts[0].mountPath,
    port: portOf(
      'api',
      find('Service', 'api').spec.ports.find(({ port }) => port === upstream.port).targetPort,
    ),
    probes: { api: probes('api'), worker: probes('worker') },
  };
}

let site;
let endings;
beforeEach(() => ([site, endings] = [new Site(), []]));
afterEach(async () => {
  await site.stopAll();
  await Promise.all(endings.map((end) => end()));
  await site.close();
});

async function startStores({ postgres, redis }) {
  const server = await startPostgres();
  endings.push(server.close);
  const url = await server.newDatabase();
  const { POSTGRES_USER: user, POSTGRES_PASSWORD: password } = postgres.env;
  // As the image of Postgres does. The embedded one has this user already.
  if (new URL(url).username !== user) await query(url, `CREATE USER ${user}`);
  await query(url, `CREATE DATABASE ${user} OWNER ${user}`);
  await query(url, `ALTER USER ${user} PASSWORD '${password}'`);
  const port = await freePort();
  endings.push((await spawnRedis([...redis.args.slice(1), '--port', String(port)])).stop);
  return { postgres: new URL(url).host, redis: `127.0.0.1:${port}` };
}

async function startProxy(upstream) {
  const url = `http://127.0.0.1:${await freePort()}`;
  writeFileSync(
    site.path('Caddyfile'),
    `{\nadmin off\n}\n${url} {\nbind 127.0.0.1\nreverse_proxy ${upstream} {\nheader_up Host ${DOMAIN}\ntrusted_proxies 127.0.0.1\n}\n}\n`,
  );
  const caddy = spawn('caddy', ['run'], {
    cwd: site.home,
    env: { PATH: process.env.PATH, HOME: site.home },
    stdio: 'ignore',
  });
  await once(caddy, 'spawn');
  const exited = once(caddy, 'close');
  endings.push(() => (caddy.kill(), exited));
  await until(() =>
    open(`${url}/readyz`).then(
      ({ status }) => status === 200,
      () => false,
    ),
  );
  return { url };
}

test.each([
  ['Compose', fromCompose],
  ['the chart', fromChart],
])('what %s renders serves calls behind a proxy', async (_name, from) => {
  const stack = from(site);
  const stores = await startStores(stack);
  const inRoot = (path) => join(site.path('root'), path);
  mkdirSync(inRoot(stack.configDir), { recursive: true });
  writeFileSync(inRoot(`${stack.configDir}/config.yaml`), stack.config);

  // Each gets a loopback address of its own, as a container would, so that its ports stay as they are.
  const network = `127.${randomInt(1, 255)}.${randomInt(1, 255)}`;
  const addresses = { api: `${network}.1`, worker: `${network}.2` };
  const local = (value) =>
    value.startsWith('/')
      ? inRoot(value)
      : value
          .replace(`@${stack.hosts.postgres}`, `@${stores.postgres}`)
          .replace(`@${stack.hosts.redis}`, `@${stores.redis}`);
  const envOf = (role) => ({
    ...Object.fromEntries(
      Object.entries({ ...IMAGE_ENV, ...stack[role].env }).map(([name, value]) => [name, local(value)]),
    ),
    TOOLGATE_HOST: addresses[role],
  });
  site.env = { PATH: process.env.PATH };
  const started = await Promise.all(
    ['api', 'worker'].map((role) => site.spawn(stack[role].args, envOf(role)).ready()),
  );
  for (const [role, paths] of Object.entries(stack.probes))
    for (const path of paths) expect((await open(`http://${addresses[role]}${path}`)).status).toBe(200);
  const proxy = await startProxy(`${addresses.api}:${stack.port}`);

  const exec = async (...args) => JSON.parse((await site.run([...args, '--json'], envOf('api'))).stdout);
  const invitation = new URL((await exec('user', 'invite', 'admin')).url);
  expect(invitation.origin).toBe(`https://${DOMAIN}`);
  expect((await open(proxy.url + invitation.pathname)).text).toContain('password');

  const { token } = await exec('token', 'create', 'admin');
  const content = 'x'.repeat(700_000);
  const headers = { 'X-Forwarded-For': '203.0.113.7' };
  await get(proxy, `/files/call/write_file?path=long.txt&content=${content}`, { token, headers });
  expect(readFileSync(inRoot('/data/users/admin/files/long.txt'), 'utf8')).toHaveLength(content.length);
  expect(await exec('audit')).toContainEqual(
    expect.objectContaining({ action: 'call.accept', address: '203.0.113.7' }),
  );

  const mcp = await listMcpTools(`${proxy.url}/mcp`, token);
  expect(mcp.text).toContain('read_graph');
  expect((await open(`${proxy.url}/metrics`)).status).toBe(401);
  expect((await open(`http://${addresses.api}:9464/metrics`)).text).toContain('toolgate_workers 1');
  expect(await Promise.all(started.map((each) => each.stop()))).toEqual([0, 0]);
});
