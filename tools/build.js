// Bundles the command and the console into dist/.
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { bundle } from './bundle.js';
import { cached } from './cached.js';
import './generate.js';

const { metafile } = await bundle({
  entryPoints: { toolgate: 'apps/cli/src/main.ts' },
  outdir: 'dist',
  splitting: true,
  metafile: true,
});
for (const name of readdirSync('dist'))
  if (name !== 'console' && !(`dist/${name}` in metafile.outputs))
    rmSync(`dist/${name}`, { recursive: true });
chmodSync('dist/toolgate.js', 0o755);

await cached('dist/console', ['apps/console', 'package-lock.json'], async () => {
  const { build } = await import('vite');
  await build({ root: 'apps/console', configLoader: 'native' });
});
