import { chmodSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { useCodexSite } from '../harness/codex-site.js';
import { commitFiles, git, writeFiles } from '../harness/codex.js';
import { startForge } from '../harness/forge.js';
import { finding, verdict } from '../harness/model.js';
import { freePort } from '../harness/signals.js';

const [TEAM_TOKEN, BOBS_TOKEN] = ['the-token-of-the-team', 'the-token-of-bob'];
let forge, shop, commits;

function pushBranch(name, files, from = 'main') {
  git(shop.checkout, 'checkout', '--quiet', '-B', name, from);
  const commit = commitFiles(shop.checkout, files);
  git(shop.checkout, 'push', '--quiet', '--force', 'origin', name);
  return commit;
}

const rig = useCodexSite(async (model, site) => {
  forge = await startForge(site.path('forge'), { [TEAM_TOKEN]: 'read', [BOBS_TOKEN]: 'read' });
  shop = forge.create('team/shop', { 'where.txt': 'on main\n', 'src/app.js': 'app\n' });
  commits = Object.fromEntries(
    ['feature', 'release', 'fork', 'gitlab-fork'].map((name) => [
      name,
      pushBranch(name, { 'where.txt': `on ${name}\n` }),
    ]),
  );
  forge.git('team/shop', 'tag', 'v1', 'release');
  forge.git('team/shop', 'update-ref', 'refs/pull/7/head', 'fork');
  forge.git('team/shop', 'update-ref', 'refs/merge-requests/8/head', 'gitlab-fork');
  forge.git('team/shop', 'branch', '-D', 'release', 'fork', 'gitlab-fork');
  pushBranch('main', { 'later.txt': 'added to main later\n' });

  const library = forge.create('team/library', { 'lib.js': 'from the library\n' });
  const app = forge.create('team/app', { 'app.js': 'app\n' });
  git(app.checkout, 'submodule', '--quiet', 'add', '../library.git', 'library');
  commitFiles(app.checkout, {});
  git(app.checkout, 'push', '--quiet', 'origin', 'main');
  git(app.checkout, 'submodule', '--quiet', 'add', library.bare, 'elsewhere');
  commitFiles(app.checkout, {});
  git(app.checkout, 'push', '--quiet', 'origin', 'main:more-submodules');

  // In place of ssh, this runs the server's half on this machine.
  chmodSync(
    join(writeFiles(site.home, { ssh: '#!/bin/sh\nfor last do :; done\nexec sh -c "$last"\n' }), 'ssh'),
    0o755,
  );
  Object.assign(site.env, { TEAM: TEAM_TOKEN, GIT_SSH_COMMAND: site.path('ssh') });
  git(site.home, 'clone', '--quiet', shop.bare, 'local');
  const workspaces = {
    shop: { url: shop.url, token: '${TEAM}' },
    personal: { url: shop.url, token: '${secret:git}' },
    login: shop.url.replace('//', `//someone:${TEAM_TOKEN}@`),
    file: `file://${shop.bare}`,
    ssh: `git@127.0.0.1:${shop.bare}`,
    local: site.path('local'),
    app: { url: app.url, token: '${TEAM}' },
    tokenless: shop.url,
    away: `http://127.0.0.1:${await freePort()}/shop.git`,
  };
  return { codex: model.backend({ workspaces, inherit_env: ['TEAM'] }) };
});
const { call, refusal, run, site } = rig;
const look = (args, options) => run('cat where.txt', { mode: 'read_only', ...args }, options);
afterAll(() => forge.close());

test.each(['shop', 'login', 'file', 'ssh'])(
  'the workspace %s is cloned, with its history, and starts on the default branch',
  async (workspace) => {
    const { output } = await run('cat where.txt; git log --oneline origin/main | wc -l', {
      workspace,
      mode: 'read_only',
    });
    expect(output).toContain('on main\n2\n');
  },
);

test.each([
  ['shop', 'feature', 'feature'],
  ['shop', 'origin/feature', 'feature'],
  ['shop', 'v1', 'release'],
  ['shop', 'pull/7', 'fork'],
  ['shop', 'pull/8', 'gitlab-fork'],
  ['local', 'feature', 'feature'],
])('in %s, the ref %s is checked out, and its session keeps it', async (workspace, ref, expected) => {
  const { session_id, output } = await look({ workspace, ref });
  expect([output, (await look({ session_id })).output]).toEqual(
    Array(2).fill(expect.stringContaining(`on ${expected}\n`)),
  );
});

test('a commit is a ref too, and cwd is looked for in it', async () => {
  expect(
    (await run('cat ../where.txt', { workspace: 'file', ref: commits.feature.slice(0, 10), cwd: 'src' }))
      .output,
  ).toContain('on feature');
  expect((await look({ workspace: 'file', ref: commits.fork })).output).toContain('on fork');
});

test.each([
  [{ workspace: 'shop', ref: 'featrue' }, /^400 ref: the ref "featrue" does not exist.*feature/],
  [{ workspace: 'shop', ref: 'pull/99' }, /^400 ref: .*does not exist/],
  [{ workspace: 'shop', ref: '--upload-pack=touch /tmp/x' }, /^400 ref: .*does not exist/],
  [{ workspace: 'local', ref: 'pull/7' }, /^400 .*fetches only for a workspace with a url/],
  [{ workspace: 'shop', cwd: '../..' }, /^403 cwd/],
  [{ workspace: 'shop', cwd: 'nowhere' }, /^403 cwd/],
  [{ workspace: 'tokenless' }, /^403 .*give this workspace a token/],
  [{ workspace: 'away' }, /^502 .*check the workspace's url and the network/],
  [{ ref: 'main' }, /^400 scratch is not in a git repository/],
])('%j is refused before the model is asked', async (args, answer) => {
  expect(await refusal('chat', { message: 'Look.', ...args })).toMatch(answer);
});

test("one call reviews a colleague's branch against main, and the next round sees their next push", async () => {
  pushBranch('topic', { 'topic.js': 'first try\n' }, commits.feature);
  rig.model.script(verdict('revise', finding('P1', 'topic.js:1')), verdict('approved'), verdict('approved'));
  const { session_id } = await call('review_code', { workspace: 'shop', ref: 'topic', base: 'main' });
  expect([
    /\+first try.*\+on feature/s.test(rig.model.prompt()),
    rig.model.prompt().includes('added to main later'),
  ]).toEqual([true, false]);

  pushBranch('topic', { 'topic.js': 'second try\n' }, commits.feature);
  expect((await call('review_code', { session_id })).structured).toMatchObject({
    verdict: 'approved',
    round: 2,
  });
  expect(rig.model.prompt()).toContain('+second try');
  await call('review_code', { workspace: 'shop', ref: 'pull/7' });
  expect(rig.model.prompt()).toMatch(/pull\/7 of shop since main.*\+on fork/s);
});

test('edits stay on their commit, also on a worker with no clone, until update', async () => {
  pushBranch('moving', { 'theirs.txt': 'first\n' });
  const { session_id } = await run('echo mine > mine.txt', { workspace: 'shop', ref: 'moving' });
  pushBranch('moving', { 'theirs.txt': 'second\n' }, 'moving');
  await rig.server.stop();
  rmSync(join(site.dataDir, 'codex-cache'), { recursive: true });
  rig.server = await site.start('serve');

  expect((await run('cat mine.txt theirs.txt', { session_id })).output).toContain('mine\nfirst\n');
  expect(await refusal('chat', { message: 'Switch.', session_id, ref: 'main' })).toMatch(
    /^400 ref: that session has edits on moving/,
  );
  await call('update', { session_id });
  expect((await run('cat mine.txt theirs.txt', { session_id })).output).toContain('mine\nsecond\n');
  expect(await call('apply', { session_id })).toMatchObject({
    http: 400,
    detail: expect.stringContaining('Use publish'),
  });
});

test("submodules are fetched from the repository's own server, as its default branch lists them", async () => {
  const { output, text } = await run('cat library/lib.js; echo "elsewhere [$(ls elsewhere)]"', {
    workspace: 'app',
    ref: 'more-submodules',
  });
  expect([output, text]).toEqual([
    expect.stringContaining('from the library\nelsewhere []'),
    expect.stringContaining('The submodule elsewhere is empty'),
  ]);
});

test('each user fetches with their own token, and reads nothing without one that works', async () => {
  const bob = { token: await site.addUser('bob', 'codex:*') };
  async function setSecret(user, value) {
    const command = site.spawn(['secret', 'set', user, 'git']);
    command.child.stdin.end(value);
    await command.exited;
  }
  const asBob = () => refusal('chat', { message: 'Look.', workspace: 'personal', files: ['where.txt'] }, bob);
  await setSecret('admin', TEAM_TOKEN);
  expect((await look({ workspace: 'personal' })).output).toContain('on main');

  expect(await asBob()).toMatch(/^502 .*needs your secret git/);
  expect((await call('chat', { message: 'Other workspaces still work.' }, bob)).text).toBe('ok');
  await setSecret('bob', 'a-token-that-is-wrong');
  expect(await asBob()).toMatch(/^403 .*token was refused/);
  await setSecret('bob', BOBS_TOKEN);
  expect((await look({ workspace: 'personal' }, bob)).output).toContain('on main');
  delete forge.tokens[BOBS_TOKEN];
  expect(await asBob()).toMatch(/^403 .*token was refused/);
});

test('no token is shown to Codex, written to a file or logged', async () => {
  for (const workspace of ['shop', 'login'])
    expect(
      (
        await run(
          "env; cat /proc/*/environ /proc/*/cmdline .git/config | tr '\\0' ' '; git remote -v; echo all tried",
          { workspace },
        )
      ).output,
    ).toContain('all tried');
  const files = ['codex', 'codex-cache']
    .flatMap((folder) => readdirSync(join(site.dataDir, folder), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile());
  const everything = [
    JSON.stringify(rig.model.requests),
    rig.server.stderr,
    ...files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')),
  ];
  expect([files.length > 20, everything.filter((text) => text.includes(TEAM_TOKEN))]).toEqual([true, []]);
});
