import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { callCodex, contentsOf, lines, makeRepository, writeFiles } from '../harness/codex.js';
import { shell, startModel } from '../harness/model.js';
import { buildRelease } from '../harness/release.js';
import { Site } from '../harness/site.js';

const site = new Site();
const shop = site.path('shop');
const sessions = {};
let model, server;
const call = (tool, session, more) => callCodex(server, tool, { session_id: sessions[session], ...more });
const read = (name) => readFileSync(join(shop, name), 'latin1');

beforeAll(async () => {
  model = await startModel();
  makeRepository(shop, {
    '.gitignore': 'node_modules/\n',
    '.gitattributes': '*.bat text eol=crlf\n',
    'run.bat': 'one\r\ntwo\r\n',
    'committed.txt': lines(),
    'logo.png': '\0old',
  });
  writeFiles(shop, {
    'node_modules/dep.js': 'installed',
    'dirty.txt': lines({ 1: 'dirty' }),
    'lost.txt': lines({ 1: 'lost' }),
  });
  site.configure({ backends: { codex: model.backend({ workspaces: { shop } }) } });
  site.root = buildRelease('0.1.0');
  server = await site.start('serve');
  const edits = {
    plain: `ln -s ${shop}/node_modules .; sed -i 's/line 5/five/' dirty.txt; sed -i 's/two/three/' run.bat; printf '\\0new' > logo.png; chmod +x run.bat`,
    nearby: "sed -i 's/line 5/five/' committed.txt",
    conflicting: "sed -i 's/line 5/five/' lost.txt; echo new > new.txt",
  };
  for (const [name, command] of Object.entries(edits)) {
    model.script(shell(command));
    sessions[name] = (
      await callCodex(server, 'chat', { message: `Edit ${name}.`, workspace: 'shop', mode: 'edit' })
    ).session_id;
  }
  await site.stopAll();
  writeFiles(shop, { 'lost.txt': lines({ 5: 'by a person' }) });
  site.root = undefined;
  server = await site.start('serve');
}, 600_000);
afterAll(async () => {
  await site.close();
  model.close();
});

describe('pending edits that version 0.1.0 stored', () => {
  test('still apply, without the link that made that version delete files', async () => {
    const before = contentsOf(shop);
    expect((await call('apply', 'plain')).http).toBe(200);
    expect(contentsOf(shop)).toEqual({
      ...before,
      'dirty.txt': `644 ${lines({ 1: 'dirty', 5: 'five' })}`,
      'run.bat': '755 one\r\nthree\r\n',
      'logo.png': '644 \0new',
    });
    expect(statSync(join(shop, 'node_modules')).isDirectory()).toBe(true);
  });

  test('are merged three-way where the repository has the original', async () => {
    writeFiles(shop, { 'committed.txt': lines({ 7: 'seven' }) });
    await call('apply', 'nearby');
    expect(read('committed.txt')).toBe(lines({ 5: 'five', 7: 'seven' }));
  });

  test('are handed to Codex as a patch where the original is gone, in a thread that goes on', async () => {
    expect((await call('apply', 'conflicting')).http).toBe(409);
    expect((await call('update', 'conflicting')).structured.conflicts).toEqual(['lost.txt']);
    model.script(shell("cat 'lost.txt~session.patch' && rm lost.txt~* && echo five >> lost.txt"));
    expect(await call('chat', 'conflicting', { message: 'Resolve it.', mode: 'edit' })).toMatchObject({
      http: 200,
    });
    expect(await call('apply', 'conflicting')).toMatchObject({ http: 200 });
    expect([model.output(), model.seen(), read('lost.txt'), read('new.txt')]).toEqual([
      expect.stringContaining('+five'),
      expect.stringContaining('Edit conflicting.'),
      `${lines({ 5: 'by a person' })}five\n`,
      'new\n',
    ]);
  });
});
