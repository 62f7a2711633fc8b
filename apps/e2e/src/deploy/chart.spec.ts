import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { PACKAGE, ROOT } from '../harness/command.js';
import { helm, render } from './chart.js';

const faultsOf = (objects) =>
  JSON.parse(
    execFileSync(process.execPath, [join(ROOT, 'tools/deploy/validate.js')], {
      input: JSON.stringify(objects),
    }),
  );

const host = 'tools.example.com';
const shared = { enabled: true, accessMode: 'ReadWriteMany', storageClass: 'nfs' };
const codex = (more = '') => `backends:\n  codex: { type: codex${more} }`;
const peers = [{ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'system' } } }];
const VALUES = {
  defaults: {},
  maintenance: { maintenance: true, api: { autoscaling: { enabled: true } } },
  traefik: { ingress: { type: 'traefik', host, certResolver: 'acme' }, api: { replicas: 1 } },
  ingress: {
    ingress: { type: 'ingress', host, className: 'nginx', tlsSecret: 'tls', annotations: { a: 'b' } },
    volumes: { users: { existingClaim: 'mine' } },
    networkPolicy: { enabled: false },
  },
  everything: {
    config: `server: { drain_s: 100 }\n${codex(', workspaces: { shop: /workspaces/shop }')}`,
    image: { pullSecrets: ['pull'] },
    env: [{ name: 'TZ', value: 'UTC' }],
    existingSecret: 'mine',
    postgres: { bundled: false, existingSecret: 'mine' },
    redis: { bundled: false, existingSecret: 'mine' },
    ingress: { type: 'traefik', host, tlsSecret: 'tls' },
    api: {
      autoscaling: { enabled: true },
      nodeSelector: { disk: 'ssd' },
      tolerations: [{ operator: 'Exists' }],
    },
    worker: {
      autoscaling: { enabled: true },
      envFromSecrets: ['backends'],
      sandboxSeccompProfile: 'toolgate.json',
    },
    volumes: { users: shared, workspaces: shared },
    networkPolicy: { apiFrom: peers, metricsFrom: peers },
    serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
  },
};

describe.each(Object.entries(VALUES))('with the values "%s"', (_name, values) => {
  test('the chart lints, fits the schemas, and renders the same every time', () => {
    expect(helm(['lint', '--strict'], values)).toContain('0 chart(s) failed');
    const { objects } = render(values);
    expect(faultsOf(objects)).toEqual([]);
    expect(render(values).objects).toEqual(objects);
  });

  test('every pod is non-root and read-only, and its volumes exist', () => {
    const { objects } = render(values);
    const names = [...objects.map(({ metadata }) => metadata.name), 'mine'];
    const pods = objects.flatMap(({ spec }) => spec?.template?.spec ?? []);
    expect(pods.length).toBeGreaterThan(1);
    for (const { securityContext, containers, volumes = [] } of pods) {
      expect({ ...securityContext, ...containers[0].securityContext }).toMatchObject({
        runAsNonRoot: true,
        readOnlyRootFilesystem: true,
        allowPrivilegeEscalation: false,
        capabilities: { drop: ['ALL'] },
      });
      const sources = volumes.flatMap(
        (each) => each.configMap?.name ?? each.persistentVolumeClaim?.claimName ?? [],
      );
      expect(names).toEqual(expect.arrayContaining(sources));
    }
  });
});

test('the schemas refuse a wrong field', () => {
  const { find } = render(VALUES.traefik);
  const [route, api] = [find('IngressRoute', 'api'), find('Deployment', 'api')];
  route.spec.routes[0].kind = 'Ruler';
  api.spec.replicas = 'two';
  expect(faultsOf([route, api])).toHaveLength(2);
});

test("the chart's version is the package's", () => {
  expect(render().pod('api').containers[0].image).toBe(`toolgate:${PACKAGE.version}`);
});

test('the grace period follows the drain', () => {
  const grace = (values) => render(values).pod('worker').terminationGracePeriodSeconds;
  expect([grace({}), grace(VALUES.everything)]).toEqual([40, 120]);
});

test('with its own Secrets and stores, the chart makes neither', () => {
  const kinds = new Set(render(VALUES.everything).objects.map(({ kind }) => kind));
  expect(['Job', 'Role', 'StatefulSet', 'Secret'].filter((kind) => kinds.has(kind))).toEqual([]);
  expect([...kinds]).toEqual(
    expect.arrayContaining(['HorizontalPodAutoscaler', 'PodDisruptionBudget', 'ServiceMonitor']),
  );
});

test('in maintenance nothing serves, and one idle pod can reach the database', () => {
  const { objects, find, pod } = render(VALUES.maintenance);
  const [idle] = pod('worker').containers;
  expect(['api', 'worker'].map((role) => find('Deployment', role).spec.replicas)).toEqual([0, 1]);
  expect([idle.command.at(-2), idle.args, idle.livenessProbe]).toEqual(['sleep', undefined, undefined]);
  expect(idle.env).toEqual(render().pod('worker').containers[0].env);
  expect(objects.map(({ kind }) => kind)).not.toContain('HorizontalPodAutoscaler');
});

test('by default no pod may reach a worker or read metrics', () => {
  const { find } = render();
  const ports = (part) => find('NetworkPolicy', part).spec.ingress.flatMap((rule) => rule.ports);
  expect([ports('api'), ports('worker')]).toEqual([[{ port: 8933 }], []]);
});

test('the config arrives as it was written', () => {
  const config = `# {{ .Release.Name }} "é" <&>\nbackends: { a: { command: '$(x)' } }\n`;
  const text = render({ config }).find('ConfigMap', 'config').data['config.yaml'];
  expect([text, parse(text).backends.a.command]).toEqual([config, '$(x)']);
});

test('the notes say how the admin gets in', () => {
  expect(helm(['install', '--dry-run=client', 'toolgate'])).toContain(
    'exec deployment/toolgate-api -- toolgate user invite admin',
  );
});

test.each([
  [{ worker: { replicas: 2 } }, 'same volumes.users'],
  [
    { worker: { autoscaling: { enabled: true } }, volumes: { users: { enabled: false } } },
    'same volumes.users',
  ],
  [
    { worker: { replicas: 2 }, volumes: { users: shared, workspaces: { enabled: true } } },
    'same volumes.workspaces',
  ],
  [{ config: codex() }, 'Set worker.sandboxSeccompProfile'],
  [{ config: 'backends: { a: { command: x, sandbox: true } }' }, 'Set worker.sandboxSeccompProfile'],
  [{ config: codex(', sandbox: none, workspaces: { a: /a }') }, 'Set volumes.workspaces.enabled'],
  [{ config: 'backends: [' }, 'config is not valid YAML'],
  [{ postgres: { bundled: false } }, 'with the key database-url'],
  [{ redis: { bundled: false } }, 'with the key redis-url'],
  [{ ingress: { type: 'traefik' } }, 'Set both'],
  [{ ingress: { host } }, 'Set both'],
  [{ ingress: { type: 'ingress', host, certResolver: 'acme' } }, 'one source of certificates'],
  [{ api: { autoscaling: { enabled: true, minReplicas: 9 } } }, 'above maxReplicas'],
  [{ api: { autoscaling: { enabled: true }, resources: null } }, 'Set api.resources.requests.cpu'],
  [{ serviceMonitor: { enabled: true } }, 'networkPolicy.metricsFrom'],
  [{ worker: { replica: 2 } }, "'replica' not allowed"],
])('%j is refused', (values, reason) => {
  expect(() => render(values)).toThrow(reason);
});

test('the hook makes the Secret once, keeps it at an upgrade, and fails if it may not', async () => {
  const [{ command, env }] = render().pod('secrets').containers;
  const stored = [];
  let isForbidden = false;
  const server = createServer(async (request, response) => {
    const secret = { path: request.url, ...(await json(request)) };
    const status = isForbidden ? 403 : stored.length > 0 ? 409 : 201;
    if (status === 201) stored.push(secret);
    response.writeHead(status).end('{}');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const hook = () =>
    promisify(execFile)(process.execPath, command.slice(1), {
      env: {
        ...Object.fromEntries(env.map(({ name, value }) => [name, value])),
        API_SERVER: `http://127.0.0.1:${server.address().port}`,
        TOKEN_FILE: '/dev/null',
      },
    });
  try {
    expect([(await hook()).stdout, (await hook()).stdout]).toEqual([
      'toolgate-secrets was made.\n',
      'toolgate-secrets exists, and is kept.\n',
    ]);
    const random = expect.stringMatching(/^[0-9a-f]{64}$/);
    expect(stored).toEqual([
      {
        path: '/api/v1/namespaces/default/secrets',
        metadata: { name: 'toolgate-secrets' },
        stringData: { 'secret-key': random, 'postgres-password': random, 'redis-password': random },
      },
    ]);
    isForbidden = true;
    await expect(hook()).rejects.toThrow('name your own in existingSecret');
  } finally {
    server.close();
  }
});

test.each([
  ['', undefined],
  ['toolgate.json', true],
])('with the seccomp profile %j, the default servers have sandbox: %s', (sandboxSeccompProfile, sandbox) => {
  const { backends } = parse(
    render({ worker: { sandboxSeccompProfile } }).find('ConfigMap', 'config').data['config.yaml'],
  );
  expect([backends.memory.sandbox, backends.files.sandbox]).toEqual([sandbox, sandbox]);
});
