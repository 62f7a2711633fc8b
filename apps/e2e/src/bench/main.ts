// `npm run bench`, or `npm run bench -- speed memory` for some parts. It measures, and judges nothing.
import { cpus } from 'node:os';
import { codex } from './codex.js';
import { screens } from './screens.js';
import { catalogue, lists } from './lists.js';
import { sandbox } from './sandbox.js';
import { history, memory, start, waiting } from './scale.js';
import { sizes } from './sizes.js';
import { release, speed } from './speed.js';

const PARTS = {
  speed,
  release,
  sandbox,
  codex,
  lists,
  catalogue,
  history,
  waiting,
  memory,
  sizes,
  start,
  screens,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (chosen.some((name) => !(name in PARTS))) {
  console.error(`The parts are: ${Object.keys(PARTS).join(', ')}.`);
  process.exit(1);
}

const stops = [];
async function stopAll() {
  while (stops.length > 0) await stops.pop()();
}
process.once('SIGINT', () => void stopAll().finally(() => process.exit(130)));

const rounded = (row) =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => [
      name,
      typeof value === 'number' ? Number(value.toFixed(2)) : value,
    ]),
  );
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
for (const name of chosen) {
  console.log(`\n${name}`);
  console.table((await PARTS[name](stops).finally(stopAll)).map(rounded));
}
