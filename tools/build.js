// Bundles the command into dist/.
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { bundle } from './bundle.js';
import './generate.js';

const { metafile } = await bundle({
  entryPoints: { toolgate: 'apps/cli/src/main.ts' },
  outdir: 'dist',
  splitting: true,
  metafile: true,
});
for (const name of readdirSync('dist'))
  if (!(`dist/${name}` in metafile.outputs)) rmSync(`dist/${name}`, { recursive: true });
chmodSync('dist/toolgate.js', 0o755);
