import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { writeFiles } from './harness/codex.js';
import { ROOT } from './harness/command.js';
import { Site } from './harness/site.js';

// The project's own checks, each shown to fail when it should.
const site = new Site();
afterAll(() => site.close());

const env = { ...process.env, PATH: join(ROOT, 'node_modules/.bin') + delimiter + process.env.PATH };
const node = (args, input) => spawnSync(process.execPath, args, { cwd: ROOT, env, input, encoding: 'utf8' });

test('the migration check fails on a column that no migration adds', () => {
  const schema = readFileSync(join(ROOT, 'prisma/schema.prisma'), 'utf8');
  writeFileSync(site.path('schema.prisma'), schema.replace('model User {', 'model User {\n  drift Int?'));
  expect(node(['tools/migration.js', '--check', '--schema', site.path('schema.prisma')])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/ALTER TABLE "users" ADD COLUMN +"drift"/),
  });
});

test.each([
  ['no-circle', { 'libs/a/a.ts': '../b/b.js', 'libs/b/b.ts': '../a/a.js' }],
  [
    'no-import-between-doors',
    { 'apps/api/src/doors/a/a.ts': '../b/b.js', 'apps/api/src/doors/b/b.ts': 'node:fs' },
  ],
  [
    'no-import-of-a-door',
    { 'apps/api/src/manage/a.ts': '../doors/b/b.js', 'apps/api/src/doors/b/b.ts': 'node:fs' },
  ],
  [
    'doors-share-only-http',
    { 'apps/api/src/doors/a/a.ts': '../../manage/b.js', 'apps/api/src/manage/b.ts': 'node:fs' },
  ],
])('the linter enforces %s, even for the import of a type', (rule, imports) => {
  const sources = Object.entries(imports).map(([path, from]) => [
    path,
    `import type { T } from '${from}';\nexport type U = T;`,
  ]);
  const cwd = writeFiles(site.path(rule), Object.fromEntries(sources));
  const args = [
    join(ROOT, 'node_modules/.bin/depcruise'),
    '--config',
    join(ROOT, '.dependency-cruiser.js'),
    '.',
  ];
  expect(spawnSync(process.execPath, args, { cwd, encoding: 'utf8' })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(`error ${rule}:`),
  });
});

test('the linter refuses an import that crosses a boundary', () => {
  // Without Nx's project graph, which this makes, the rule would pass in silence.
  expect(node(['tools/nx.js', 'show', 'projects']).status).toBe(0);
  const lint = [
    'node_modules/eslint/bin/eslint.js',
    '--stdin',
    '--stdin-filename',
    'apps/api/src/any.spec.ts',
  ];
  expect(node(lint, "export { Supervisor } from '@toolgate/backends';")).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/part:api.*enforce-module-boundaries/s),
  });
});
