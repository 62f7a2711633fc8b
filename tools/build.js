// Generates the Prisma client if need be, and bundles the command into dist/.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { bundle } from './bundle.js';

const STAMP = 'libs/store/src/generated/inputs.sha256';
const inputs = createHash('sha256')
  .update(readFileSync('prisma/schema.prisma'))
  .update(readFileSync('node_modules/prisma/package.json'))
  .digest('hex');

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== inputs) {
  // Generating uses no schema engine, but Prisma downloads one unless this names some program.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  execFileSync(process.execPath, ['node_modules/prisma/build/index.js', 'generate'], {
    env,
    stdio: 'pipe',
    encoding: 'utf8',
  });
  writeFileSync(STAMP, inputs);
}

const { metafile } = await bundle({
  entryPoints: { toolgate: 'apps/cli/src/main.ts' },
  outdir: 'dist',
  splitting: true,
  metafile: true,
});
for (const name of readdirSync('dist'))
  if (!(`dist/${name}` in metafile.outputs)) rmSync(`dist/${name}`, { recursive: true });
chmodSync('dist/toolgate.js', 0o755);
