import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useCodexSite } from '../harness/codex-site.js';
import { commitFiles, contentsOf, git, lines, makeRepository, writeFiles } from '../harness/codex.js';
import { open } from '../harness/http.js';
import { MODEL_KEY } from '../harness/model.js';

let shop;
const rig = useCodexSite((model, site) => {
  shop = makeRepository(site.path('shop'), {
    '.gitignore': 'node_modules/\n*.log\n',
    'app.js': lines(),
    'lib/util.js': lines({ 1: 'util' }),
    'logo.png': Buffer.from([0, 1, 2]),
  });
  git(shop, 'tag', 'start');
  return { codex: model.backend({ workspaces: { shop } }) };
});
const { call, site } = rig;
const edit = async (command) => (await rig.run(command, { workspace: 'shop' })).session_id;
const apply = (session_id) => call('apply', { session_id });
const read = (name) => readFileSync(join(shop, name), 'latin1');
/** Makes the next message build the worktree again, as another worker would. */
const dropWorktree = (session_id) =>
  call('archive', { session_id }).then(() => call('unarchive', { session_id }));

beforeEach(() => {
  git(shop, 'reset', '--quiet', '--hard', 'start');
  git(shop, 'clean', '--quiet', '-fdx');
});

describe('apply', () => {
  test("a link to the workspace's ignored folder is no edit, and uncommitted work is kept", async () => {
    writeFiles(shop, {
      'node_modules/dep/index.js': 'installed',
      'app.js': lines({ 1: 'uncommitted' }),
      'notes.txt': 'mine',
    });
    const before = contentsOf(shop);
    const { session_id, structured, output } = await rig.run(
      `ln -s ${shop}/node_modules . && ln -s ${shop}/notes.txt lib/notes && cat node_modules/dep/index.js && sed -i 's/line 9/by Codex/' app.js`,
      { workspace: 'shop' },
    );
    expect([output, structured.files_changed]).toEqual([expect.stringContaining('installed'), ['app.js']]);
    expect((await apply(session_id)).http).toBe(200);
    expect(contentsOf(shop)).toEqual({
      ...before,
      'app.js': `644 ${lines({ 1: 'uncommitted', 9: 'by Codex' })}`,
    });
  });

  test('merges two sessions that changed nearby lines, also when both apply at once', async () => {
    const sessions = [
      await edit("sed -i 's/line 5/five/' app.js"),
      await edit("sed -i 's/line 8/eight/' app.js"),
    ];
    expect((await Promise.all(sessions.map(apply))).map(({ http }) => http)).toEqual([200, 200]);
    expect(read('app.js')).toBe(lines({ 5: 'five', 8: 'eight' }));
  });

  test('follows a file that was renamed meanwhile, and keeps its permissions', async () => {
    const session = await edit("sed -i 's/line 5/five/' app.js");
    git(shop, 'mv', 'app.js', 'main.js');
    chmodSync(join(shop, 'main.js'), 0o600);
    await apply(session);
    expect([
      read('main.js'),
      statSync(join(shop, 'main.js')).mode & 0o777,
      'app.js' in contentsOf(shop),
    ]).toEqual([lines({ 5: 'five' }), 0o600, false]);
  });

  test('does not overwrite a change that git was told to overlook', async () => {
    const session = await edit("sed -i 's/line 5/five/' app.js");
    git(shop, 'update-index', '--assume-unchanged', 'app.js');
    writeFiles(shop, { 'app.js': lines({ 9: 'a local setting' }) });
    await apply(session);
    git(shop, 'update-index', '--no-assume-unchanged', 'app.js');
    expect(read('app.js')).toBe(lines({ 5: 'five', 9: 'a local setting' }));
  });

  test('refuses to replace a folder that holds an ignored file, and applies once that is gone', async () => {
    const session = await edit('rm -r lib && echo a file > lib && echo new > app.js');
    writeFiles(shop, { 'lib/debug.log': 'ignored' });
    const before = contentsOf(shop);
    expect(await apply(session)).toMatchObject({
      http: 409,
      detail: expect.stringContaining('lib/debug.log'),
    });
    expect(contentsOf(shop)).toEqual(before);
    git(shop, 'clean', '--quiet', '-fdx');
    await apply(session);
    expect([read('lib'), read('app.js')]).toEqual(['a file\n', 'new\n']);
  });
});

describe('update', () => {
  test('moves a conflict into the session, where Codex resolves it; until then nothing is applied', async () => {
    writeFiles(shop, { 'app.js': lines({ 1: 'uncommitted' }) });
    const session_id = await edit("sed -i 's/line 5/by Codex/' app.js; echo new > new.js");
    writeFiles(shop, { 'app.js': lines({ 1: 'uncommitted', 5: 'by a person' }) });
    const before = contentsOf(shop);
    expect(await apply(session_id)).toMatchObject({
      http: 409,
      detail: expect.stringMatching(/: app\.js changed.*Call update/),
    });

    expect((await call('update', { session_id })).structured).toMatchObject({
      conflicts: ['app.js'],
      files_changed: ['app.js', 'new.js'],
    });
    for (const [tool, args] of [['apply'], ['publish', { message: 'Not yet' }]])
      expect(await call(tool, { session_id, ...args })).toMatchObject({
        http: 409,
        detail: expect.stringContaining('app.js are not resolved'),
      });
    expect(contentsOf(shop)).toEqual(before);

    const { output } = await rig.run("cat app.js; sed -i '/^[<=>]\\{7\\}/d' app.js", { session_id });
    expect([output, rig.model.prompt()]).toEqual([
      expect.stringContaining('<<<<<<< newest\nby a person\n=======\nby Codex\n>>>>>>> session'),
      expect.stringContaining('have conflicts in: app.js'),
    ]);
    await apply(session_id);
    expect([read('app.js'), read('new.js')]).toEqual([
      lines({ 1: 'uncommitted', 5: 'by a person\nby Codex' }),
      'new\n',
    ]);
  });

  test('keeps both versions of a binary file, and an edit of a file that was deleted', async () => {
    const session_id = await edit("printf '\\0session' > logo.png; echo more >> lib/util.js");
    writeFiles(shop, { 'logo.png': '\0person' });
    git(shop, 'rm', '--quiet', 'lib/util.js');
    await dropWorktree(session_id);
    expect((await call('update', { session_id })).structured.conflicts.sort()).toEqual([
      'lib/util.js',
      'logo.png',
    ]);
    expect((await apply(session_id)).detail).toContain('logo.png~session are not resolved');

    const { output } = await rig.run(
      "cat logo.png logo.png~session | tr -d '\\0'; mv logo.png~session logo.png",
      { session_id },
    );
    await apply(session_id);
    expect([output, read('logo.png'), read('lib/util.js')]).toEqual([
      expect.stringContaining('personsession'),
      '\0session',
      `${lines({ 1: 'util' })}more\n`,
    ]);
  });

  test('shows Codex what is new, and leaves no edits once the workspace has committed them', async () => {
    const session_id = await edit('echo new > new.js');
    writeFiles(shop, { 'later.js': 'came later' });
    expect((await call('update', { session_id })).structured).toMatchObject({
      conflicts: [],
      files_changed: ['new.js'],
    });
    expect((await rig.run('cat later.js', { session_id })).output).toContain('came later');
    writeFiles(shop, { 'new.js': 'new\n' });
    expect((await call('update', { session_id })).structured.files_changed).toEqual(['new.js']);
    commitFiles(shop, {});
    expect((await call('update', { session_id })).text).toContain('none is left');
    expect((await call('diff', { session_id })).structured.pending).toBe(false);
  });

  test('edits that a person tries out in the folder stay in the session when its worktree is made again', async () => {
    const session_id = await edit("echo new > new.js; sed -i 's/line 5/five/' app.js");
    writeFiles(shop, { 'new.js': 'new\n', 'app.js': lines({ 1: 'their own', 5: 'five' }) });
    await dropWorktree(session_id);
    await rig.run('echo more > more.js', { session_id });
    git(shop, 'stash', '--quiet', '--include-untracked');
    await apply(session_id);
    expect(['new.js', 'more.js', 'app.js'].map(read)).toEqual(['new\n', 'more\n', lines({ 5: 'five' })]);
  });

  test('leave_ref frees a session whose ref conflicts with the folder, or has been deleted', async () => {
    git(shop, 'branch', 'cart');
    const { session_id } = await rig.run("sed -i 's/line 5/five/' app.js", {
      workspace: 'shop',
      ref: 'cart',
    });
    writeFiles(shop, { 'app.js': lines({ 5: 'by a person' }) });
    git(shop, 'branch', '-D', 'cart');
    for (const tool of ['apply', 'update'])
      expect((await call(tool, { session_id })).detail).toContain('Call update with leave_ref=true');
    expect((await call('update', { session_id, leave_ref: true })).structured.conflicts).toEqual(['app.js']);
    await rig.run("sed -i '/^[<=>]\\{7\\}/d' app.js", { session_id });
    await apply(session_id);
    expect(read('app.js')).toBe(lines({ 5: 'by a person\nfive' }));
  });
});

describe('the patch of diff', () => {
  test('is exact for binary files, other encodings, modes and text that looks like a key', async () => {
    const css = `.sk-fading-circle-container-large { content: "ghp_${'A1b2'.repeat(9)}" }`;
    const session_id = await edit(
      `printf '\\0\\377\\1' > logo.png; printf 'caf\\351\\r\\n' > latin.txt; chmod +x app.js; echo '${css}' > 'a "b".css'`,
    );
    const { files, text } = await call('diff', { session_id });
    expect(text).toContain('.sk-fading-circle-container-large');
    writeFileSync(site.path('edits.patch'), (await open(files.at(-1).url)).bytes);
    git(site.home, 'clone', '--quiet', shop, 'elsewhere');
    git(site.path('elsewhere'), 'apply', site.path('edits.patch'));
    await apply(session_id);
    expect(contentsOf(site.path('elsewhere'))).toEqual(contentsOf(shop));
    expect([read('a "b".css'), read('logo.png'), read('latin.txt')]).toEqual([
      `${css}\n`,
      '\0\xff\x01',
      'caf\xe9\r\n',
    ]);
  });

  test.each([
    ['as text', `echo ${MODEL_KEY} > key.txt`],
    ['inside a binary file', `printf '\\0${MODEL_KEY}' > key.bin`],
  ])('is refused, and so is publish, when it holds a known secret %s', async (_name, command) => {
    const session_id = await edit(command);
    const answer = await call('diff', { session_id });
    expect([answer.files, answer.text, JSON.stringify(answer).includes(MODEL_KEY)]).toEqual([
      [],
      expect.stringContaining('the exact patch is refused'),
      false,
    ]);
    expect(await call('publish', { session_id, branch: 'leak', message: 'Leak' })).toMatchObject({
      http: 403,
      detail: expect.stringContaining('secret'),
    });
  });
});
