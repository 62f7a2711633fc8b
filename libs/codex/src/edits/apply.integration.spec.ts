// Random edits are applied to random dirty workspaces, by a process that fails or is killed at a random step.
// APPLY_RUNS=1000 runs more cases, and APPLY_SEED others.
import { execFile, execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import fc from 'fast-check';

const RUNS = Number(process.env.APPLY_RUNS ?? 15);
const scratch = fs.mkdtempSync(join(tmpdir(), 'toolgate-apply-'));
const driver = join(scratch, 'driver.mjs');

/** What a worker does, as a program that can be killed: `record` stores a session's edits, and `apply` and `settle` use the workspace. */
const DRIVER = `
import fs from 'node:fs';
import v8 from 'node:v8';
import { applyEdits } from './apply.js';
import { recordEdits } from './edits.js';
import { settleWorkspace } from '../files/workspace-lock.js';
import { Projects } from '../git/projects.js';

const [action, dir] = process.argv.slice(2);
const { signal } = new AbortController();
const open = (path) => new Projects({ scratchDir: fs.mkdtempSync(dir + '/worker-'), launch: { hidden: [] } }).open({ name: 'shop', path }, { signal });
if (action === 'settle') await settleWorkspace(dir + '/shop', signal);
if (action === 'apply') await applyEdits(await open(dir + '/shop'), dir + '/shop', { pending: v8.deserialize(fs.readFileSync(dir + '/pending')) }, signal);
if (action === 'record') {
  const project = await open(dir + '/copy');
  const base = await project.newest();
  fs.renameSync(dir + '/copy', dir + '/copy-before');
  fs.renameSync(dir + '/edited', dir + '/copy');
  const { pending } = await recordEdits(project.store, base, await project.snapshot());
  if (pending) fs.writeFileSync(dir + '/pending', v8.serialize(pending));
}`;

beforeAll(() =>
  build({
    stdin: { contents: DRIVER, resolveDir: resolve('libs/codex/src/edits') },
    bundle: true,
    format: 'esm',
    platform: 'node',
    tsconfig: 'tsconfig.base.json',
    outfile: driver,
  }),
);
afterAll(() => fs.rmSync(scratch, { recursive: true }));

/** Resolves to `done`, `killed`, or the error's message. */
function drive(action, dir, fault = '') {
  const args = ['--import', resolve('apps/e2e/fixtures/file-faults.js'), driver, action, dir];
  return promisify(execFile)(process.execPath, args, {
    env: { PATH: process.env.PATH, HOME: dir, FILE_FAULT: fault },
  }).then(
    () => 'done',
    ({ signal, stderr }) => (signal ? 'killed' : (/^ToolgateError: (.*)/m.exec(stderr)?.[1] ?? stderr)),
  );
}

// The names collide on purpose: `a` and `d/e` are each a file in one case and a folder in another, and *.log is ignored.
const PATHS = ['a', 'a/x', 'b.txt', 'c é "q".txt', 'd/e', 'd/e/f.txt', 'd/g.txt', 'h.bin', 'i.sh'];
const IGNORED = ['z.log', 'a/z.log', 'd/e/z.log', 'deps/lib.js'];

const change = (paths) =>
  fc.record({
    path: fc.constantFrom(...paths),
    how: fc.constantFrom('line', 'line', 'line', 'binary', 'delete', 'link', 'chmod'),
    line: fc.nat(19),
  });
const changes = (paths, minLength = 0, maxLength = 5) => fc.array(change(paths), { minLength, maxLength });

/** Each change that writes leaves a mark that no other does, so that every byte can be traced. */
function makeChanges(root, list, author) {
  for (const [number, { path, how, line }] of list.entries()) {
    const [file, mark] = [join(root, path), `<${author} ${number}>`];
    const kindOf = (each) => contentsOf(root)[each] ?? '';
    const text = /^\d+ /.test(kindOf(path)) ? fs.readFileSync(file, 'latin1') : undefined;
    if (how === 'chmod') {
      if (text !== undefined) fs.chmodSync(file, 0o755);
      continue;
    }
    const steps = path.split('/');
    for (const above of steps.slice(0, -1).map((_, at) => steps.slice(0, at + 1).join('/')))
      if (kindOf(above) !== 'folder') fs.rmSync(join(root, above), { force: true });
    fs.mkdirSync(dirname(file), { recursive: true });
    if (text === undefined || how === 'delete' || how === 'link')
      fs.rmSync(file, { recursive: true, force: true });
    const rows = text?.includes('\n')
      ? text.split('\n')
      : Array.from({ length: 21 }, (_, at) => `${path} row ${at}`);
    if (how === 'line') fs.writeFileSync(file, rows.with(line, mark).join('\n'), 'latin1');
    if (how === 'binary') fs.writeFileSync(file, `\0\xff${mark}`, 'latin1');
    if (how === 'link') fs.symlinkSync(mark, file);
  }
}

function contentsOf(root, under = '') {
  const entries = fs.readdirSync(join(root, under)).flatMap((name) => {
    const path = join(under, name);
    const stats = fs.lstatSync(join(root, path));
    if (path === '.git') return [];
    if (stats.isDirectory()) return [[path, 'folder'], ...Object.entries(contentsOf(root, path))];
    if (stats.isSymbolicLink()) return [[path, `link ${fs.readlinkSync(join(root, path))}`]];
    return [[path, `${(stats.mode & 0o777).toString(8)} ${fs.readFileSync(join(root, path), 'latin1')}`]];
  });
  return Object.fromEntries(entries);
}

const marksIn = (contents) =>
  new Set(
    Object.values(contents)
      .join()
      .match(/<\w+ \d+>/g),
  );
const copy = (from, to) => execFileSync('cp', ['-a', from, to]);

const scenario = fc.record({
  committed: changes(PATHS, 4, 9),
  dirty: changes([...PATHS, ...IGNORED]),
  session: changes(PATHS, 1),
  meanwhile: changes([...PATHS, ...IGNORED], 0, 3),
  // Counting only renames aims at the moments when files are on the move.
  fault: fc.tuple(
    fc.constantFrom('kill', 'kill', 'fail'),
    fc.oneof(
      fc.integer({ min: 2, max: 14 }),
      fc.integer({ min: 3, max: 5 }).map((nth) => `${nth} rename`),
    ),
  ),
  secondKill: fc.integer({ min: 1, max: 6 }),
});

test(
  'whatever fails, a workspace ends as it was or with the edits merged in, and no byte of anyone is lost',
  async () => {
    const seen = { applied: 0, refused: 0, 'left half done': 0 };
    const property = fc.asyncProperty(
      scenario,
      async ({ committed, dirty, session, meanwhile, fault, secondKill }) => {
        const dir = fs.mkdtempSync(join(scratch, 'case-'));
        const shop = join(dir, 'shop');
        fs.mkdirSync(shop);
        fs.writeFileSync(join(shop, '.gitignore'), '*.log\ndeps/\n');
        makeChanges(shop, committed, 'commit');
        const commit =
          'git init -q && git add -A && git -c user.name=t -c user.email=t@example.com commit -qm first';
        execFileSync('sh', ['-c', commit], { cwd: shop, env: { PATH: process.env.PATH } });
        makeChanges(shop, dirty, 'dirty');
        for (const name of ['copy', 'edited']) copy(shop, join(dir, name));
        makeChanges(join(dir, 'edited'), session, 'session');
        const unignored = (contents) =>
          Object.fromEntries(Object.entries(contents).filter(([path]) => !IGNORED.includes(path)));
        const [base, edited] = [contentsOf(shop), contentsOf(join(dir, 'edited'))].map(unignored);
        expect(await drive('record', dir)).toBe('done');
        fc.pre(fs.existsSync(join(dir, 'pending')));
        makeChanges(shop, meanwhile, 'meanwhile');
        const before = contentsOf(shop);

        // First without a fault, on a twin, to learn what should come out.
        const twin = `${dir}-twin`;
        copy(dir, twin);
        const outcome = await drive('apply', twin);
        const after = contentsOf(join(twin, 'shop'));
        if (outcome === 'done') {
          seen.applied++;
          // Every mark is there unless the session itself took it out, and what only one side changed is as that side left it.
          const [baseMarks, editedMarks] = [marksIn(base), marksIn(edited)];
          const kept = [...marksIn(before)].filter((mark) => editedMarks.has(mark) || !baseMarks.has(mark));
          expect([...marksIn(after)].sort()).toEqual(
            [...kept, ...[...editedMarks].filter((mark) => !baseMarks.has(mark))].sort(),
          );
          for (const path of IGNORED) expect(after[path]).toBe(before[path]);
          const filesOf = (contents) =>
            Object.entries(unignored(contents)).filter(([, kind]) => kind !== 'folder');
          if (meanwhile.length === 0) expect(filesOf(after)).toEqual(filesOf(edited));
        } else {
          seen.refused++;
          expect([outcome, after]).toEqual([expect.stringMatching(/no longer fit|would overwrite/), before]);
        }

        const faulty = await drive('apply', dir, fault.join(' '));
        if (faulty === 'killed') {
          const isHalfDone = [before, after].every(
            (whole) => JSON.stringify(whole) !== JSON.stringify(contentsOf(shop)),
          );
          if (isHalfDone) seen['left half done']++;
          await drive('settle', dir, `kill ${secondKill}`);
          expect(await drive('settle', dir)).toBe('done');
        }
        if (faulty === 'done') expect(contentsOf(shop)).toEqual(after);
        else if (faulty === 'killed') expect([before, after]).toContainEqual(contentsOf(shop));
        else expect(contentsOf(shop)).toEqual(before);
        // The session still has its edits, and applying them now gives the same end, whichever way the fault went.
        expect([await drive('apply', dir), contentsOf(shop)]).toEqual([outcome, after]);
        for (const each of [dir, twin]) fs.rmSync(each, { recursive: true });
      },
    );
    await fc.assert(property, {
      seed: Number(process.env.APPLY_SEED ?? 1),
      numRuns: RUNS,
      endOnFailure: true,
    });
    if (process.env.APPLY_RUNS) process.stderr.write(`${JSON.stringify(seen)}\n`);
    expect(Object.entries(seen).filter(([, count]) => count === 0)).toEqual([]);
  },
  RUNS * 20_000,
);
