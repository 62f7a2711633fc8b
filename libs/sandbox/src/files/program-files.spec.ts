import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Mounts } from './mounts.js';
import { findCommand, findProgramFiles } from './program-files.js';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'toolgate-program-')));
const FILES = [
  ...['app/package.json', 'app/build/bin/main.js', 'app/data.json', 'app/tools/report.py'],
  ...['loose/main.js', 'loose/more.mjs', 'loose/lib/part.js', 'loose/private/notes.txt'],
  ...['py/pyproject.toml', 'py/server/main.py', 'py/.venv/pyvenv.cfg', 'py/.venv/bin/python'],
  ...['tools/node', 'tools/python3', 'tools/linter'],
];
for (const file of FILES) {
  mkdirSync(dirname(join(root, file)), { recursive: true });
  writeFileSync(join(root, file), '');
}
afterAll(() => rmSync(root, { recursive: true }));

test.each([
  ['a script in a project has the project', 'tools/node app/build/bin/main.js', FILES.slice(0, 4)],
  [
    "another language's project file does not count",
    'tools/python3 app/tools/report.py',
    ['app/tools/report.py'],
  ],
  ['a loose script has the code beside it', 'tools/node loose/main.js', FILES.slice(4, 7)],
  ['a virtual environment has the project around it', 'py/.venv/bin/python', FILES.slice(8, 12)],
  ['the arguments of any other program are not its code', 'tools/linter app/build/bin/main.js', []],
])('%s', (_name, line, seen) => {
  const [command, ...args] = line.split(' ').map((path) => join(root, path));
  const { read } = findProgramFiles({ command, args, env: { PATH: '/usr/bin' } }, [], []);
  const mounts = new Mounts({ read, write: [], hidden: [] });
  expect(FILES.filter((file) => !file.startsWith('tools/') && mounts.shows(join(root, file)))).toEqual(seen);
});

test("a relative folder of the PATH starts at the program's cwd", () => {
  expect(findCommand({ command: 'linter', args: [], env: { PATH: 'tools' }, cwd: root })).toBe(
    join(root, 'tools/linter'),
  );
});
