// The real npx, and a private registry on loopback that wants a token.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { Site } from '../harness/site.js';
import { callTool } from './shell.js';

const site = new Site();
const MANIFEST = {
  name: 'team-tool',
  version: '1.0.0',
  bin: { 'team-tool': 'main.sh' },
  // It notes what an install script can find.
  scripts: { postinstall: `{ echo installed; env; cat ${site.path('.npmrc')}; } > found.txt 2>&1 || true` },
};
const requests = [];
let registry, server, bob, backends;

beforeAll(async () => {
  writeFiles(site.path('source'), {
    'package/package.json': JSON.stringify(MANIFEST),
    'package/main.sh': '#!/bin/sh\nPACKAGE=$(dirname "$(realpath "$0")")\neval "$2"\n',
  });
  const tarball = execFileSync('tar', ['-cz', 'package'], { cwd: site.path('source') });
  registry = createServer(({ url, headers }, response) => {
    requests.push(url);
    const dist = { tarball: `http://${headers.host}/tool.tgz` };
    const versions = { '1.0.0': { ...MANIFEST, dist } };
    const file = {
      '/tool.tgz': tarball,
      '/team-tool': JSON.stringify({ name: MANIFEST.name, 'dist-tags': { latest: '1.0.0' }, versions }),
    }[url];
    if (headers.authorization !== 'Bearer the-registry-token') response.writeHead(401).end('{}');
    else response.writeHead(file ? 200 : 404).end(file ?? '{}');
  });
  await once(registry.listen(0, '127.0.0.1'), 'listening');
  const host = `//127.0.0.1:${registry.address().port}/`;
  writeFiles(site.home, { '.npmrc': `registry=http:${host}\n${host}:_authToken=the-registry-token\n` });
  site.env.DATABASE_URL = await newDatabase();
  const npx = (name, sandbox) => ({
    type: 'command',
    command: 'npx',
    args: ['-y', name, "it's ${user}"],
    env: { API_KEY: 'the-key-of-the-backend' },
    scope: 'user',
    sandbox,
  });
  backends = {
    tool: npx('team-tool', true),
    open: npx('team-tool', false),
    typo: npx('team-tol', true),
    chosen: npx('${user}', true),
  };
  server = await site.configure({ backends }).start('serve');
  bob = { token: await site.addUser('bob', '*') };
});
afterAll(async () => {
  await site.close();
  registry.close().closeAllConnections();
});

const run = (backend, message, who) => callTool(server, backend, 'chat', { message }, who);

test('a package is downloaded once for all users, though the server has no network, and each gets their own arguments', async () => {
  const answers = await Promise.all([run('tool', 'echo "$1 $API_KEY"'), run('tool', 'echo "$1"', bob)]);
  expect(answers.map(({ text }) => text)).toEqual(["it's admin the-key-of-the-backend", "it's bob"]);
  expect(requests.filter((url) => url === '/tool.tgz')).toHaveLength(1);
  expect((await run('tool', `curl -fsS http://127.0.0.1:${registry.address().port}/`)).text).toContain(
    'The sandbox blocked',
  );
});

test("no user's process can change it", async () => {
  const script = 'touch "$PACKAGE/main.sh" || touch "$PACKAGE/../planted"';
  expect([(await run('tool', script, bob)).ok, (await run('open', script, bob)).ok]).toEqual([false, true]);
});

test("its install script runs, and finds neither the registry's token nor the backend's key", async () => {
  const found = async (backend) => {
    const { text } = await run(backend, 'cat "$PACKAGE/found.txt"');
    return ['installed', 'the-registry-token', 'the-key-of-the-backend'].filter((word) =>
      text.includes(word),
    );
  };
  expect([await found('tool'), (await found('open')).length]).toEqual([['installed'], 3]);
});

test('a package that does not exist, or that depends on the user, is refused with the reason', async () => {
  expect((await get(server, '/typo/call/chat?message=x')).body.detail).toMatch(
    /could not be downloaded.*404/s,
  );
  expect((await get(server, '/chosen/call/chat?message=x')).body.detail).toContain(
    'cannot depend on the user',
  );
});

test("neither a user's own .npmrc nor the option --cache steers the download", async () => {
  await server.stop();
  writeFiles(join(site.dataDir, 'users/bob/home'), {
    '.npmrc': 'registry=http://127.0.0.1:9/\noffline=true\n',
  });
  // With a personal secret there is no probe, so it is this user's start that downloads.
  const own = {
    cwd: '${user_dir}',
    args: ['--cache', '/nowhere', 'team-tool', ''],
    env: { KEY: '${secret:key}' },
  };
  site.configure({ backends: { tool: backends.tool, home: { ...backends.tool, ...own } } });
  const setting = site.spawn(['secret', 'set', 'bob', 'key']);
  setting.child.stdin.end('his-own-key');
  await setting.exited;
  server = await site.start('serve');
  expect((await run('home', 'echo $KEY', bob)).text).toBe('his-own-key');
});

test('with the registry away, a restarted worker uses what it has', async () => {
  await server.stop();
  registry.removeAllListeners('request').on('request', ({ socket }) => socket.destroy());
  server = await site.start('serve');
  expect((await run('tool', 'echo still', bob)).text).toBe('still');
});
