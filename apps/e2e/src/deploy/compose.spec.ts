import { spawnSync } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ROOT } from '../harness/command.js';
import { Site } from '../harness/site.js';
import { flagOf, routesOf, servicesWith, up } from './compose.js';

let site;
beforeEach(() => (site = new Site()));
afterEach(() => site.close());
const DOMAIN = 'tools.example.com';
const TOOLS = join(ROOT, 'tools/deploy');

test('the Compose file passes dclint, which fails a misspelt key', () => {
  const lint = (file) =>
    spawnSync(
      join(TOOLS, 'node_modules/.bin/dclint'),
      ['--config', join(TOOLS, 'dclint.json'), '--max-warnings=0', file],
      {
        encoding: 'utf8',
      },
    );
  const file = join(ROOT, 'docker-compose.yml');
  expect(lint(file)).toMatchObject({ status: 0, stdout: expect.not.stringContaining('problem') });
  writeFileSync(site.path('compose.yml'), readFileSync(file, 'utf8').replace('profiles:', 'profile:'));
  expect(lint(site.path('compose.yml'))).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('invalid-schema'),
  });
});

test('up.sh makes private, random secrets once, and invites the admin once', () => {
  const first = up(site.home, [DOMAIN]);
  const secrets = ['TOOLGATE_SECRET_KEY', 'POSTGRES_PASSWORD', 'REDIS_PASSWORD'].map(
    (name) => first.env[name],
  );
  expect(new Set(secrets.filter((secret) => /^[0-9a-f]{64}$/.test(secret))).size).toBe(3);
  const modes = ['.env', 'backends.env', 'config/config.yaml'].map(
    (name) => statSync(site.path(name)).mode & 0o777,
  );
  expect(modes).toEqual([0o600, 0o600, 0o644]);
  expect(first.calls).toEqual([
    'compose pull --ignore-buildable',
    'compose build --pull',
    'compose run --rm --no-deps -T worker doctor --sandbox',
    'compose up --detach --wait',
    'compose exec -T api toolgate user invite admin',
  ]);

  writeFileSync(site.path('config/config.yaml'), 'mine');
  expect(up(site.home, [])).toMatchObject({
    status: 0,
    env: first.env,
    calls: first.calls.filter((call) => !/doctor|invite/.test(call)),
  });
  expect(up(site.home, ['other.example.com'])).toMatchObject({ status: 1, env: first.env, calls: [] });
  expect(readFileSync(site.path('config/config.yaml'), 'utf8')).toBe('mine');
});

test.each([
  [[], 'Usage'],
  [['https://tools.example.com'], 'Usage'],
  [[DOMAIN, '--tunel'], 'Usage'],
  [[DOMAIN, '--tunnel'], "not a tunnel's token"],
])('up.sh refuses %j, and writes nothing', (args, reason) => {
  expect(up(site.home, args)).toEqual({
    status: 1,
    stderr: expect.stringContaining(reason),
    calls: [],
    env: undefined,
  });
});

test('there is no default password', () => {
  const { env } = up(site.home, [DOMAIN]);
  for (const name of Object.keys(env)) expect(() => servicesWith({ ...env, [name]: '' })).toThrow(name);
});

test('only Traefik publishes a port, and nothing gets the host', () => {
  const services = servicesWith(up(site.home, [DOMAIN]).env);
  expect(Object.entries(services).flatMap(([name, { ports }]) => (ports ? [[name, ports]] : []))).toEqual([
    ['traefik', [{ host_ip: '0.0.0.0', published: '443', target: 443 }]],
  ]);
  expect(JSON.stringify(services)).not.toMatch(/docker\.sock|privileged|container_name|network_mode/);
  expect(routesOf(services).routers.toolgate).toMatchObject({
    rule: `Host(\`${DOMAIN}\`)`,
    tls: { certResolver: 'acme' },
  });
});

test("Traefik's access log keeps no part of a URL and no header", () => {
  const { traefik } = servicesWith(up(site.home, [DOMAIN]).env);
  expect(
    ['defaultmode', 'headers.defaultmode'].map((key) => flagOf(traefik, `accesslog.fields.${key}`)),
  ).toEqual(['drop', 'drop']);
  const kept = traefik.command.flatMap((flag) => /^--accesslog.*\.(\w+)=keep$/.exec(flag)?.[1] ?? []);
  expect(kept).toEqual(['StartUTC', 'ClientHost', 'RequestMethod', 'DownstreamStatus', 'Duration']);
});

test.each(['https', 'tunnel'])('the entry point %s passes long URLs, semicolons and long waits', (name) => {
  const { traefik } = servicesWith(up(site.home, [DOMAIN]).env);
  const flag = (key) => flagOf(traefik, `entrypoints.${name}.${key}`);
  expect(Number(flag('http.maxheaderbytes'))).toBeGreaterThan(2 ** 20);
  expect([flag('http.encodequerysemicolons'), flag('transport.respondingtimeouts.writetimeout')]).toEqual([
    'true',
    '0',
  ]);
});

test('with a tunnel, no port is open to the network and no certificate is asked for', () => {
  const { env } = up(site.home, [DOMAIN, '--tunnel'], 'eyJhIjoi\n');
  const services = servicesWith(env);
  expect(services.cloudflared).toMatchObject({
    profiles: [env.COMPOSE_PROFILES],
    environment: { TUNNEL_TOKEN: 'eyJhIjoi' },
  });
  expect(services.traefik.ports).toEqual([{ host_ip: '127.0.0.1', published: '0', target: 443 }]);
  expect(routesOf(services).routers.toolgate).toEqual({
    entryPoints: ['tunnel'],
    rule: `Host(\`${DOMAIN}\`)`,
    service: 'api',
  });
});

test.each([
  ['works', 'nothing', true],
  ['does not work', 'run', undefined],
])('where a sandbox %s, up.sh writes a config that starts', (_how, failing, sandbox) => {
  const { status, stderr } = up(site.home, [DOMAIN], '', failing);
  const { memory, files } = parse(readFileSync(site.path('config/config.yaml'), 'utf8')).backends;
  expect([status, memory.sandbox, files.sandbox, stderr.includes('unconfined')]).toEqual([
    0,
    sandbox,
    sandbox,
    !sandbox,
  ]);
});
