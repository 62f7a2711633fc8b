// Code that is generated from pinned packages and from the API's description. It is not committed, and is made again only when its inputs change.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { bundle } from './bundle.js';
import { cached } from './cached.js';

const run = (args, env) =>
  execFileSync(process.execPath, args, { env: { ...process.env, ...env }, stdio: 'pipe', encoding: 'utf8' });

await cached('libs/store/src/generated', ['prisma/schema.prisma', 'node_modules/prisma/package.json'], () => {
  // Generating uses no schema engine, but Prisma downloads one unless this names some program.
  run(['node_modules/prisma/build/index.js', 'generate'], {
    CHECKPOINT_DISABLE: '1',
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  });
});

await cached('libs/codex/src/generated', ['node_modules/@openai/codex/package.json'], (folder) => {
  const CODEX_HOME = mkdtempSync(join(tmpdir(), 'toolgate-codex-'));
  run(
    [
      'node_modules/@openai/codex/bin/codex.js',
      'app-server',
      'generate-ts',
      '--experimental',
      '--out',
      folder,
    ],
    { CODEX_HOME },
  );
  rmSync(CODEX_HOME, { recursive: true });
  // Its imports lack the endings that Node's module resolution needs.
  for (const name of readdirSync(folder, { recursive: true }).filter((each) => each.endsWith('.ts'))) {
    const source = readFileSync(join(folder, name), 'utf8');
    writeFileSync(
      join(folder, name),
      source.replace('from "./v2"', 'from "./v2/index"').replace(/(from "\.[^"]+)"/g, '$1.js"'),
    );
  }
});

await cached('apps/console/src/generated', ['apps/api/src/manage', 'libs/core/src'], async (folder) => {
  const outfile = resolve('.nx/operations.js');
  const contents = `
    import { describeOperations } from './document.js';
    import { OPERATIONS } from './operations/index.js';
    export default describeOperations(OPERATIONS, { publicUrl: '', version: '' });`;
  await bundle({ stdin: { contents, resolveDir: 'apps/api/src/manage' }, outfile });
  const [{ default: document }, { default: toTypes, astToString }] = await Promise.all([
    import(outfile),
    import('openapi-typescript'),
  ]);
  mkdirSync(folder, { recursive: true });
  const options = { rootTypes: true, rootTypesNoSchemaPrefix: true };
  writeFileSync(join(folder, 'api.ts'), astToString(await toTypes(JSON.stringify(document), options)));
});
