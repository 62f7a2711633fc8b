// Whatever has happened since a session began, its commits undo nobody's work and push nothing private.
import { useCodexSite } from '../harness/codex-site.js';
import { commitFiles, git, lines, makeRepository } from '../harness/codex.js';
import { MODEL_KEY } from '../harness/model.js';

let folder, server;
const rig = useCodexSite((model, site) => {
  folder = makeRepository(site.path('folder'), {
    'app.js': lines(),
    'pkg/x.js': 'x\n',
    'leak.js': `${MODEL_KEY}\n`,
  });
  server = site.path('server.git');
  git(site.home, 'clone', '--quiet', '--bare', folder, server);
  git(folder, 'remote', 'add', 'origin', server);
  git(site.home, 'clone', '--quiet', server, site.path('monorepo'));
  const workspaces = {
    folder: { path: folder, push: true },
    pkg: { path: site.path('monorepo/pkg'), push: true },
  };
  return { codex: model.backend({ workspaces }) };
});
const { call, run, site } = rig;
const edit = async (workspace, command = 'echo 1 > one.js') => (await run(command, { workspace })).session_id;
const publish = (session_id, branch) => call('publish', { session_id, branch, message: 'Change it' });
const changedOn = (branch) => git(server, 'diff', '--name-only', 'main', branch).trim().split('\n');

function colleaguePushes(branch, files) {
  const checkout = site.path(`colleague-${branch}`);
  git(site.home, 'clone', '--quiet', '--branch', branch, server, checkout);
  const commit = commitFiles(checkout, files);
  git(checkout, 'push', '--quiet');
  return commit;
}

afterEach(() => {
  git(folder, 'checkout', '--quiet', '--force', 'main');
  git(folder, 'clean', '--quiet', '-fd');
});

test.each(['apply', 'discard'])('after %s, further edits go to a new branch', async (tool) => {
  const session_id = await edit('folder');
  await publish(session_id, tool);
  await call(tool, { session_id });
  await run('echo 2 > two.js', { session_id });
  expect((await publish(session_id, tool)).detail).toContain('has since left this session');
  const { branch } = (await publish(session_id)).structured;
  expect([changedOn(tool), changedOn(branch)]).toEqual([['one.js'], ['two.js']]);
});

test('a branch that moved both on the server and in the folder keeps the commits of both', async () => {
  const session_id = await edit('folder');
  await publish(session_id, 'both');
  const theirs = colleaguePushes('both', { 'theirs.js': 'theirs\n' });
  git(folder, 'checkout', '--quiet', 'both');
  const mine = commitFiles(folder, { 'mine.js': 'mine\n' });
  git(folder, 'checkout', '--quiet', 'main');
  await call('update', { session_id });
  await publish(session_id);
  expect([git(server, 'log', '-1', '--format=%P', 'both').trim(), changedOn('both')]).toEqual([
    `${mine} ${theirs}`,
    ['mine.js', 'one.js', 'theirs.js'],
  ]);
});

test("a subfolder's session keeps what a colleague changed outside it", async () => {
  const session_id = await edit('pkg');
  await publish(session_id, 'wide');
  colleaguePushes('wide', { 'app.js': 'changed\n', 'pkg/y.js': 'y\n' });
  await call('update', { session_id });
  await run('echo 2 > two.js', { session_id });
  await publish(session_id);
  expect(changedOn('wide')).toEqual(['app.js', 'pkg/one.js', 'pkg/two.js', 'pkg/y.js']);
});

test('the commits of a branch that the person has since switched to are not pushed', async () => {
  const session_id = await edit('folder');
  git(folder, 'checkout', '--quiet', '-b', 'private');
  commitFiles(folder, { 'private.txt': 'private\n' });
  await call('archive', { session_id });
  await call('unarchive', { session_id });
  await run('echo 2 > two.js', { session_id });
  await publish(session_id, 'public');
  expect(changedOn('public')).toEqual(['one.js', 'two.js']);
});

test('an edit may take a leaked secret out, and may not copy it', async () => {
  const copied = await publish(await edit('folder', 'cp leak.js copy.js'), 'copied');
  await publish(await edit('folder', 'echo gone > leak.js'), 'mended');
  expect([copied.http, git(server, 'show', 'mended:leak.js')]).toEqual([403, 'gone\n']);
});
