// Runs apps/e2e/src/bench outside Jest, whose sandbox would slow the load client down.
import { resolve } from 'node:path';
import { bundle } from './bundle.js';

// As deep in the checkout as the tests' harness, which finds the root from its own place.
const outfile = resolve('node_modules/.cache/toolgate/bench/main.js');
await bundle({ entryPoints: ['apps/e2e/src/bench/main.ts'], outfile, plugins: [], packages: 'external' });
await import(outfile);
