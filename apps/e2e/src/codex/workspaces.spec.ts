import { existsSync, globSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { callCodex, git, makeRepository, writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { addFile, shell, startModel } from '../harness/model.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
const [shop, live, plain] = ['shop', 'live', 'plain'].map((name) => site.path(name));
const read = (folder, name) => readFileSync(join(folder, name), 'utf8');
const worktrees = () => globSync('codex/*/*/*/worktrees/*', { cwd: site.dataDir }).length;
let model, server;
const call = (tool, args, options) => callCodex(server, tool, args, options);

function work(command, args) {
  model.script(shell(command));
  return call('chat', { message: 'Work.', mode: 'edit', ...args });
}

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  model = await startModel();
  makeRepository(shop, { 'a.txt': 'a\n', 'b.txt': 'b\n', 'sub/c.txt': 'c\n', '.gitignore': 'build/\n' });
  makeRepository(live, { 'a.txt': 'a\n' });
  writeFiles(plain, { 'a.txt': 'a\n' });
  writeFiles(site.path('shop-private'), { 'key.txt': 'private' });
  symlinkSync(site.path('shop-private'), join(plain, 'way-out'));
  const workspaces = {
    shop,
    plain,
    live: { path: live, in_place: true },
    outer: makeRepository(site.path('outer'), { 'hr/salaries': 'private' }),
    hr: { path: site.path('outer/hr'), users: ['bob'] },
    frozen: { path: shop, read_only: true },
    theirs: { path: site.path('shop-private'), users: ['bob'] },
  };
  site.configure({ backends: { codex: model.backend({ workspaces }) } });
  server = await site.start('serve');
});
beforeEach(() => {
  git(shop, 'reset', '--quiet', '--hard');
  git(shop, 'clean', '--quiet', '-fdx');
});
afterAll(async () => {
  await site.close();
  model.close();
});

test('read_only is the default, also for the message after an edit', async () => {
  await work('echo x > new.txt', { workspace: 'shop', mode: undefined });
  expect([model.output(), existsSync(join(shop, 'new.txt'))]).toEqual([
    expect.stringContaining('Read-only file system'),
    false,
  ]);

  const { session_id, structured } = await work('echo x > new.txt', {});
  expect([structured.workspace, read(site.dataDir, 'users/admin/codex/new.txt')]).toEqual(['scratch', 'x\n']);
  await work('echo y > new.txt', { session_id, mode: undefined });
  expect(read(site.dataDir, 'users/admin/codex/new.txt')).toBe('x\n');
});

test('edits go to a worktree; each run reports its own, diff shows them all, and apply brings them home', async () => {
  writeFileSync(join(shop, 'b.txt'), 'uncommitted\n');
  const first = await work(
    "cat ../b.txt; git log --format=%s; echo changed > c.txt; rm ../a.txt; mkdir ../build; touch ../build/out; printf '\\0\\377' > 'é 1.bin'",
    {
      workspace: 'shop',
      cwd: 'sub',
    },
  );
  const { session_id } = first;
  expect(model.output()).toContain('uncommitted\nfirst\n');
  expect(first.structured).toMatchObject({
    isolation: 'worktree',
    files_changed: ['a.txt', 'sub/c.txt', 'sub/é 1.bin'],
  });
  expect([git(shop, 'status', '--short'), worktrees()]).toEqual([' M b.txt\n', 1]);

  model.script(addFile('d.txt', 'by a patch'));
  const second = await call('chat', { message: 'More.', session_id, mode: 'edit' });
  expect(second.structured.files_changed).toEqual(['sub/d.txt']);
  const { text } = await open(second.files[0].url);
  expect([text.includes('+by a patch'), text.includes('changed')]).toEqual([true, false]);

  await work('cat c.txt', { session_id, mode: 'read_only' });
  expect(model.output()).toContain('changed');
  expect((await call('diff', { session_id })).text).toMatch(/-a\n.*\+changed.*\+by a patch/s);

  expect((await call('apply', { session_id })).structured.files_changed).toHaveLength(4);
  expect(git(shop, 'status', '--short', '-z').split('\0')).toEqual([
    ' D a.txt',
    ' M b.txt',
    ' M sub/c.txt',
    '?? sub/d.txt',
    '?? sub/é 1.bin',
    '',
  ]);
  expect([readFileSync(join(shop, 'sub/é 1.bin')), worktrees()]).toEqual([Buffer.from([0, 255]), 0]);
  expect((await call('apply', { session_id })).http).toBe(409);
});

test('a conflict changes nothing, and discard drops the edits', async () => {
  const { session_id } = await work('echo theirs > a.txt; echo theirs > b.txt', { workspace: 'shop' });
  writeFileSync(join(shop, 'b.txt'), 'mine\n');
  expect(await call('apply', { session_id })).toMatchObject({
    http: 409,
    detail: expect.stringContaining('b.txt'),
  });
  expect([read(shop, 'a.txt'), read(shop, 'b.txt')]).toEqual(['a\n', 'mine\n']);
  expect((await call('diff', { session_id })).structured.pending).toBe(true);

  await call('discard', { session_id });
  expect([(await call('diff', { session_id })).text, worktrees()]).toEqual(['No edits.', 0]);
});

test('edits that no longer fit a rebuilt worktree block editing, but not questions', async () => {
  const { session_id } = await work('echo theirs > b.txt', { workspace: 'shop' });
  for (const tool of ['archive', 'unarchive']) await call(tool, { session_id });
  writeFileSync(join(shop, 'b.txt'), 'mine\n');
  expect((await work('true', { session_id })).http).toBe(409);
  expect((await work('true', { session_id, mode: 'read_only' })).text).toContain('saw it without them');
});

test('what git cannot record is named, and the answer is kept', async () => {
  const { session_id, text } = await work('git init -q app && touch app/main.js', { workspace: 'shop' });
  expect(text).toContain('app/ has a .git of its own');
  expect((await work('rm -r app/.git', { session_id })).structured.files_changed).toEqual(['app/main.js']);
  expect((await work('seq 6000000 > huge', { session_id })).text).toMatch(/^ok.*were dropped.*32 MiB/s);
  expect((await call('discard', { session_id })).structured.files_changed).toEqual(['app/main.js']);
});

test('a command cannot make its workspace point at a repository', async () => {
  await work(`echo 'gitdir: ${shop}/.git' > .git; echo tried`, {});
  expect([
    model.output().includes('tried'),
    existsSync(join(site.dataDir, 'users/admin/codex/.git')),
  ]).toEqual([true, false]);
});

test('no worktree outlives a turn without edits, an ephemeral turn or its session', async () => {
  await work('true', { workspace: 'shop' });
  expect((await work('touch x', { workspace: 'shop', ephemeral: true })).structured.files_changed).toEqual([
    'x',
  ]);
  expect(worktrees()).toBe(0);
  const { session_id } = await work('touch x', { workspace: 'shop' });
  await get(server, `/codex/sessions/${session_id}/close`);
  await until(() => worktrees() === 0);
});

test('in_place edits the workspace where the config allows it, and reports only this run', async () => {
  writeFileSync(join(live, 'earlier.txt'), 'not by Codex');
  const { structured, session_id } = await work('echo new > a.txt; echo x >> .git/config', {
    workspace: 'live',
    isolation: 'in_place',
  });
  expect([structured.files_changed, read(live, 'a.txt')]).toEqual([['a.txt'], 'new\n']);
  expect(model.output()).toContain('.git/config: Read-only file system');
  expect((await call('diff', { session_id })).text).toContain('+new');
  expect(git(live, 'diff', '--cached', '--name-only')).toBe('');
});

test("a repository that Codex plants in the workspace cannot make the gateway's git run a program", async () => {
  const marker = site.path('escaped');
  const plant = `git init -q inner && cd inner && echo '* filter=x' > .gitattributes && git add . && git -c user.name=a -c user.email=a@example.com commit -qm a && git config filter.x.clean 'touch ${marker}' && git config core.fsmonitor 'touch ${marker}' && echo planted`;
  const { session_id } = await work(plant, { workspace: 'live', isolation: 'in_place' });
  expect(model.output()).toContain('planted');
  await work('echo >> inner/.gitattributes', { session_id, isolation: 'in_place' });
  expect(existsSync(marker)).toBe(false);
});

test.each([
  [{ workspace: 'shop', isolation: 'in_place' }, 403, /may not be edited in place/],
  [{ workspace: 'plain' }, 400, /no worktree/],
  [{ isolation: 'worktree' }, 400, /no worktree/],
  [{ workspace: 'outer' }, 403, /cannot be edited: it contains another workspace/],
  [{ workspace: 'outer', mode: 'read_only' }, 403, /tracks another workspace/],
  [{ workspace: 'frozen' }, 403, /read-only/],
  [{ workspace: 'theirs' }, 403, /Yours are: scratch, shop, plain, live, outer, frozen\./],
  [{ workspace: 'shop', cwd: '../shop-private' }, 403, /not a folder inside/],
  [{ cwd: site.path('shop-private') }, 403, /not a folder inside/],
  [{ workspace: 'plain', mode: 'read_only', cwd: 'way-out' }, 403, /not a folder inside/],
  [{ workspace: 'plain', mode: 'read_only', files: ['way-out/key.txt'] }, 403, /not a file inside/],
  [{ workspace: 'plain', mode: 'read_only', images: ['way-out/key.txt'] }, 403, /not a file inside/],
  [{ files: [site.configPath] }, 403, /not a file inside/],
  [{ files: ['../../../secret.key'] }, 403, /not a file inside/],
  [{ files: ['a\0'] }, 403, /not a file inside/],
])('%j is refused before the model is asked', async (args, http, detail) => {
  const before = model.requests.length;
  expect(await work('touch x', args)).toMatchObject({ http, detail: expect.stringMatching(detail) });
  expect([model.requests.length, worktrees()]).toEqual([before, 0]);
});

test('an absolute cwd chooses its workspace, and a workspace limited to a user is open to them', async () => {
  expect((await work('pwd', { cwd: join(live), mode: 'read_only' })).structured.workspace).toBe('live');
  const bob = { token: await site.addUser('bob', 'codex:*') };
  await call('chat', { message: 'Read.', workspace: 'theirs', files: ['key.txt'] }, bob);
  expect(model.seen()).toContain('private');
});
