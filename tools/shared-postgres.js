// Jest's global set-up. Jest does not resolve the workspace's own imports here, so the harness is bundled first.
import { resolve } from 'node:path';
import { bundle } from './bundle.js';

export default async function start() {
  // The bundle lies as deep in the checkout as the harness, which finds the root from its own place.
  const outfile = resolve('node_modules/.cache/toolgate/harness/databases.js');
  await bundle({
    entryPoints: ['apps/e2e/src/harness/databases.ts'],
    outfile,
    plugins: [],
    packages: 'external',
  });
  globalThis.stopSharedPostgres = await (await import(outfile)).startSharedPostgres();
}
