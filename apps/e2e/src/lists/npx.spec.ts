// The real npx, with default settings, on a network where its registry is behind a proxy and has a private CA.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createProxy } from 'node:http';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { makeCertificate } from '../harness/certificate.js';
import { writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { FIXTURES, Site } from '../harness/site.js';

const REGISTRY = 'https://packages.example';
const MANIFEST = { name: '@team/server', version: '1.0.0', bin: { 'team-server': 'main.mjs' } };
const site = new Site();
let registry, proxy, server;

beforeAll(async () => {
  const main = `#!/usr/bin/env node\nprocess.env.ARGUMENT = process.argv.pop();\nawait import('${FIXTURES}/unruly-server.js');`;
  writeFiles(site.path('source'), {
    'package/package.json': JSON.stringify(MANIFEST),
    'package/main.mjs': main,
  });
  const tarball = execFileSync('tar', ['-cz', 'package'], { cwd: site.path('source') });
  const versions = { '1.0.0': { ...MANIFEST, dist: { tarball: `${REGISTRY}/server.tgz` } } };
  const files = {
    '/server.tgz': tarball,
    '/@team%2fserver': JSON.stringify({ name: MANIFEST.name, 'dist-tags': { latest: '1.0.0' }, versions }),
  };
  const { path, ...certificate } = makeCertificate(site, ['packages.example']);
  registry = createServer(certificate, ({ url }, response) =>
    response.writeHead(files[url] ? 200 : 404).end(files[url] ?? '{}'),
  ).listen(0, '127.0.0.1');
  proxy = createProxy()
    .on('connect', (_request, socket) => {
      const onward = connect(registry.address().port, '127.0.0.1');
      for (const each of [socket, onward]) each.on('error', () => undefined);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    })
    .listen(0, '127.0.0.1');
  await Promise.all([once(registry, 'listening'), once(proxy, 'listening')]);
  Object.assign(site.env, {
    DATABASE_URL: await newDatabase(),
    HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}`,
    NODE_EXTRA_CA_CERTS: path,
    NPM_CONFIG_REGISTRY: REGISTRY,
  });
  const npx = (...args) => ({ command: 'npx', args: ['-y', ...args], cwd: site.home });
  server = await site
    .configure({
      backends: {
        team: npx('--node-options=--no-warnings', '@team/server', `it's "$HOME"; a b`),
        typo: npx('@team/sever'),
      },
    })
    .start('serve');
});
afterAll(async () => {
  await site.close();
  for (const each of [registry, proxy]) each.close().closeAllConnections();
});

test("a server is downloaded and gets its arguments and npx's variables as they are, and it is the worker's own child, with no npx between", async () => {
  expect((await get(server, '/team/call/env?timeout_s=100')).body.structured).toMatchObject({
    ARGUMENT: `it's "$HOME"; a b`,
    NODE_OPTIONS: '--no-warnings',
  });
  const pid = (await get(server, '/team/call/pid')).body.text;
  expect(readFileSync(`/proc/${pid}/status`, 'utf8')).toContain(`PPid:\t${server.child.pid}\n`);
});

test("a package that does not exist fails in npm's own words", async () => {
  expect((await get(server, '/typo/tools')).body.detail).toContain('404');
});
