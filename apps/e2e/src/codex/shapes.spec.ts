import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, readFileSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useCodexSite } from '../harness/codex-site.js';
import { commitFiles, contentsOf, git, lines, makeRepository, writeFiles } from '../harness/codex.js';
import { open } from '../harness/http.js';
import { verdict } from '../harness/model.js';

const PICTURE = '\0the real picture';
const pointerTo = (content) =>
  `version https://git-lfs.github.com/spec/v1\noid sha256:${createHash('sha256').update(content).digest('hex')}\nsize ${content.length}\n`;
const IS_ROOT = process.getuid() === 0;

/** Each makes a workspace in `folder`, and returns its path. */
const SHAPES = {
  attributes(folder) {
    makeRepository(folder, {
      '.gitattributes': '*.bat text eol=crlf\n*.id ident\nlock.json -diff\n',
      'run.bat': 'one\r\ntwo\r\n',
      'v.id': '$Id$\n',
      'lock.json': '1\n',
    });
    rmSync(join(folder, 'v.id'));
    git(folder, 'checkout', '--quiet', 'v.id');
    // Git can then no longer tell by their times that they are unchanged.
    for (const name of ['run.bat', 'v.id']) utimesSync(join(folder, name), 1, 1);
    return folder;
  },
  renames(folder) {
    makeRepository(
      folder,
      Object.fromEntries(Array.from({ length: 30 }, (_, n) => [`old/${n}.txt`, `file ${n}\n`.repeat(3000)])),
    );
    git(folder, 'mv', 'old', 'new');
    return folder;
  },
  shallow(folder) {
    const source = makeRepository(`${folder}-source`, { 'big.txt': 'old work\n' });
    for (const name of ['second', 'third']) commitFiles(source, { [name]: `the ${name} commit\n` }, name);
    git(source, 'clone', '--quiet', '--depth=2', `file://${source}`, folder);
    return folder;
  },
  sparse(folder) {
    const source = makeRepository(`${folder}-source`, { 'in/a.txt': 'a\n', 'out/b.txt': 'b\n' });
    git(source, 'config', 'uploadpack.allowFilter', 'true');
    git(source, 'clone', '--quiet', '--filter=blob:none', '--sparse', `file://${source}`, folder);
    git(folder, 'sparse-checkout', 'set', '--sparse-index', 'in');
    return folder;
  },
  submodule(folder) {
    const library = makeRepository(`${folder}-library`, { 'lib.js': 'first version\n' });
    git(
      makeRepository(folder, { 'app.js': 'app\n' }),
      'submodule',
      '--quiet',
      'add',
      library,
      'vendor/library',
    );
    commitFiles(folder, {});
    return folder;
  },
  lfs(folder) {
    makeRepository(folder, {
      '.gitattributes': '*.png filter=lfs -text\n',
      'a.png': pointerTo(PICTURE),
      'b.png': pointerTo('\0never downloaded'),
      'app.js': 'app\n',
    });
    return writeFiles(folder, { 'a.png': PICTURE });
  },
  linked(folder) {
    git(
      makeRepository(`${folder}-main`, { 'app.js': 'app\n' }),
      'worktree',
      'add',
      '--quiet',
      '-b',
      'topic',
      folder,
    );
    return folder;
  },
  subfolder(folder) {
    makeRepository(folder, {
      '.gitignore': '*.log\n',
      '.gitattributes': '*.bat text eol=crlf\n',
      'apps/shop/app.js': 'app\n',
      'apps/shop/run.bat': 'one\r\n',
      'apps/hr/salaries': 'private pay\n',
    });
    writeFiles(folder, { 'apps/hr/salaries': 'private raise\n', 'apps/shop/debug.log': 'ignored' });
    return join(folder, 'apps/shop');
  },
  borrowing(folder) {
    const source = makeRepository(`${folder}-source`, { 'app.js': 'app\n' });
    git(source, 'clone', '--quiet', '--shared', source, folder);
    git(folder, 'update-index', '--split-index');
    return folder;
  },
  sha256(folder) {
    git(writeFiles(folder, { 'app.js': 'app\n' }), 'init', '--quiet', '--object-format=sha256');
    commitFiles(folder, {});
    return folder;
  },
  merging(folder) {
    makeRepository(folder, { 'other.js': 'other\n', 'pkg/app.js': 'app\n' });
    git(folder, 'checkout', '--quiet', '-b', 'side');
    commitFiles(folder, { 'other.js': 'side\n' });
    git(folder, 'checkout', '--quiet', 'main');
    commitFiles(folder, { 'other.js': 'main\n' });
    expect(() => git(folder, 'merge', 'side')).toThrow();
    return join(folder, 'pkg');
  },
  modeless(folder) {
    git(makeRepository(folder, { 'app.js': 'app\n' }), 'config', 'core.fileMode', 'false');
    chmodSync(join(folder, 'app.js'), 0o755);
    return folder;
  },
  notebook(folder) {
    git(makeRepository(folder, { 'app.js': 'app\n' }), 'config', 'filter.strip.clean', 'sed /^output/d');
    commitFiles(folder, { '.gitattributes': '*.nb filter=strip\n', 'a.nb': lines() });
    return folder;
  },
  ignoring(folder) {
    makeRepository(folder, { 'dist/a.js': 'a\n', rules: '' });
    symlinkSync('../rules', join(folder, 'dist/.gitignore'));
    commitFiles(folder, { '.gitignore': 'dist/*.js\n' });
    return folder;
  },
  flat: (folder) =>
    makeRepository(folder, Object.fromEntries(Array.from({ length: 3100 }, (_, n) => [`${n}.md`, '']))),
  foreign(folder) {
    makeRepository(folder, { 'app.js': 'app\n' });
    if (IS_ROOT) execFileSync('chown', ['-R', '4321:4321', folder]);
    return folder;
  },
};

const at = {};
const rig = useCodexSite((model, site) => {
  chmodSync(site.home, 0o755);
  for (const [name, make] of Object.entries(SHAPES)) at[name] = make(site.path(name));
  return { codex: model.backend({ workspaces: at }) };
});
const { call, refusal, run, site } = rig;
const read = (workspace, name) => readFileSync(join(at[workspace], name), 'latin1');

/** The diff that a reviewer is shown. */
async function reviewed(workspace, args) {
  rig.model.script(verdict('approved'));
  expect(await call('review_code', { workspace, ...args })).toMatchObject({ http: 200 });
  return /<data-\w+ diff.*?>\n(.*?\n)<\/data-/s.exec(rig.model.prompt())[1];
}

test.each([
  'attributes',
  'shallow',
  'sparse',
  'submodule',
  'lfs',
  'linked',
  'subfolder',
  'borrowing',
  'sha256',
  'foreign',
])('a clean checkout has no diff, and git finds a worktree of it clean: %s', async (workspace) => {
  expect(await refusal('review_code', { workspace })).toMatch(/^400 The diff is empty/);
  const { output, structured } = await run(
    'echo "status [$(git status --short 2>&1)]"; git log --oneline | wc -l',
    { workspace },
  );
  expect([output, structured.files_changed]).toEqual([expect.stringMatching(/status \[\]\n[12]\n/), []]);
});

test.each(['linked', 'subfolder', 'borrowing', 'sha256', 'foreign'])(
  'git works in the folder itself, and an edit is applied and reviewed: %s',
  async (workspace) => {
    const { session_id } = await run('echo edited >> app.js', { workspace });
    const owner = statSync(join(at[workspace], 'app.js')).uid;
    await call('apply', { session_id });
    expect([read(workspace, 'app.js'), statSync(join(at[workspace], 'app.js')).uid]).toEqual([
      'app\nedited\n',
      owner,
    ]);
    expect(
      (await run('echo "status [$(git status --short 2>&1)]"', { workspace, mode: 'read_only' })).output,
    ).toContain('status [ M app.js]');
    expect(await reviewed(workspace)).toMatch(/^diff --git a\/app.js b\/app.js\n.*\+edited\n$/s);
  },
);

test.each(['merging', 'modeless'])(
  'an edit is applied, and its file keeps its permissions: %s',
  async (workspace) => {
    const mode = () => statSync(join(at[workspace], 'app.js')).mode;
    const before = mode();
    await call('apply', { session_id: (await run('echo edited >> app.js', { workspace })).session_id });
    expect([read(workspace, 'app.js'), mode()]).toEqual(['app\nedited\n', before]);
  },
);

test("an uncommitted change is seen and kept in another user's file that only its group may read", async () => {
  writeFiles(at.foreign, { 'app.js': 'uncommitted\n' });
  chmodSync(join(at.foreign, 'app.js'), 0o640);
  await call('apply', {
    session_id: (await run('echo edited >> app.js', { workspace: 'foreign' })).session_id,
  });
  expect(read('foreign', 'app.js')).toBe('uncommitted\nedited\n');
});

test('apply keeps what a filter hides from git', async () => {
  const { session_id } = await run("sed -i 's/line 1$/one/' a.nb", { workspace: 'notebook' });
  writeFiles(at.notebook, { 'a.nb': `${lines()}output\n` });
  utimesSync(join(at.notebook, 'a.nb'), 1, 1);
  git(at.notebook, 'add', '--update');
  await call('apply', { session_id });
  expect(read('notebook', 'a.nb')).toBe(`${lines({ 1: 'one' })}output\n`);
});

test("a warning of git's loses no edit, and a move to an ignored name is told", async () => {
  const link = await run('ln -s a.js dist/link', { workspace: 'ignoring' });
  const move = await run('mv dist/a.js dist/b.js', { workspace: 'ignoring' });
  expect([link.structured.files_changed, move.structured.warnings]).toEqual([
    ['dist/link'],
    [expect.stringContaining('The edits delete dist/a.js')],
  ]);
});

test('commands start in a worktree of a folder with thousands of files at its top', async () => {
  expect((await run('ls | wc -l', { workspace: 'flat' })).output).toContain('3100');
});

test('attributes decide line ends in a worktree, in the diff and after apply', async () => {
  const { session_id, output } = await run(
    "od -c run.bat; sed -i 's/two/three/' run.bat; echo 2 > lock.json",
    { workspace: 'attributes' },
  );
  expect(output).toMatch(/e +\\r +\\n/);
  await call('apply', { session_id });
  expect([read('attributes', 'run.bat'), await reviewed('attributes')]).toEqual([
    'one\r\nthree\r\n',
    git(at.attributes, 'diff', 'HEAD'),
  ]);
});

test('renames are shown as git shows them', async () => {
  expect(await reviewed('renames')).toBe(git(at.renames, 'diff', 'HEAD'));
});

test('a shallow clone shows a commit whose parent it has, and says what it lacks for another', async () => {
  expect(await reviewed('shallow', { commit: 'HEAD' })).toBe(git(at.shallow, 'diff', 'HEAD^', 'HEAD'));
  expect(await refusal('review_code', { workspace: 'shallow', commit: 'HEAD^' })).toMatch(
    /^400 .*shallow clone that lacks the parent.*--unshallow/,
  );
});

test('a sparse checkout stays sparse in a worktree and after apply', async () => {
  const { session_id, output } = await run('echo "has [$(ls)]"; echo b > in/b.txt', { workspace: 'sparse' });
  await call('apply', { session_id });
  expect([output, Object.keys(contentsOf(at.sparse)), git(at.sparse, 'status', '--short')]).toEqual([
    expect.stringContaining('has [in]'),
    ['in', 'in/a.txt', 'in/b.txt'],
    '?? in/b.txt\n',
  ]);
});

test('a submodule is in the worktree, an edit inside it is named, and a staged bump is shown to the reviewer', async () => {
  const { output, text } = await run(
    'cat vendor/library/lib.js; git -C vendor/library log --format=%s; echo x >> vendor/library/lib.js',
    { workspace: 'submodule' },
  );
  expect([output, text]).toEqual([
    expect.stringContaining('first version\nfirst\n'),
    expect.stringContaining('inside the submodule vendor/library'),
  ]);

  const commit = commitFiles(join(at.submodule, 'vendor/library'), { 'lib.js': 'second version\n' });
  git(at.submodule, 'add', 'vendor/library');
  expect(await reviewed('submodule')).toBe(git(at.submodule, 'diff', 'HEAD'));
  expect((await run('cat vendor/library/lib.js', { workspace: 'submodule' })).output).toContain(
    'second version',
  );
  git(join(at.submodule, 'vendor/library'), 'checkout', '--quiet', 'HEAD^');
  expect(await reviewed('submodule')).toContain(`+Subproject commit ${commit}`);
});

test('a file of LFS has its content in a worktree, is applied whole, is reviewed as a pointer, and is not published', async () => {
  const { session_id, output, text, structured } = await run(
    "tr -d '\\0' < a.png; printf ' retouched' >> a.png",
    { workspace: 'lfs' },
  );
  expect([output, text, structured.files_changed]).toEqual([
    expect.stringContaining('the real picture'),
    expect.stringMatching(/only pointers for 1 .*b\.png/),
    ['a.png'],
  ]);
  expect(await call('publish', { session_id, message: 'Retouch' })).toMatchObject({
    http: 409,
    detail: expect.stringContaining('a.png must go through the git filter lfs'),
  });
  await call('apply', { session_id });
  expect([read('lfs', 'a.png'), await reviewed('lfs')]).toEqual([
    `${PICTURE} retouched`,
    expect.stringContaining(`+${pointerTo(`${PICTURE} retouched`).split('\n')[1]}`),
  ]);
});

test.each(['read_only', 'edit'])(
  'a subfolder shows nothing else of its repository, in the mode %s',
  async (mode) => {
    const pry =
      'cat ../hr/salaries; git show HEAD:apps/hr/salaries; git log -p --all; git cat-file --batch-all-objects --batch';
    const { output } = await run(`{ ${pry}; } 2>&1 | tr -d '\\0'`, { workspace: 'subfolder', mode });
    expect([output.includes('+app'), output.includes('private')]).toEqual([true, false]);
  },
);

test("a subfolder's patch applies in the repository, and its branch changes only that subfolder", async () => {
  const { session_id } = await run(`printf '${lines()}' > new.js`, { workspace: 'subfolder' });
  writeFileSync(
    site.path('subfolder.patch'),
    (await open((await call('diff', { session_id })).files.at(-1).url)).bytes,
  );
  expect(git(at.subfolder, 'apply', '--numstat', site.path('subfolder.patch'))).toBe(
    '10\t0\tapps/shop/new.js\n',
  );
  await call('publish', { session_id, branch: 'shop/new', message: 'Add new.js' });
  expect(git(site.path('subfolder'), 'diff', '--name-only', 'main', 'shop/new')).toBe('apps/shop/new.js\n');
});
