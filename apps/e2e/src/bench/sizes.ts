import { join } from 'node:path';
import { get } from '../harness/http.js';
import { FIXTURES } from '../harness/site.js';
import { median } from './client.js';
import { startToolgate } from './gateways.js';

const MB = 1_000_000;

/** Each thing that has a limit, at a large size and at ten times that. */
export async function sizes(stops) {
  const greedy = { command: process.execPath, args: [join(FIXTURES, 'greedy-server.js')] };
  const { api } = await startToolgate(stops, { backends: () => ({ g: greedy }) });
  const post = (tool, args) => get(api, `/g/call/${tool}`, { method: 'POST', body: JSON.stringify(args) });
  const cases = [
    ['URL, bytes', 0.1 * MB, (size) => get(api, `/g/call/text?size=1&pad=${'x'.repeat(size)}`)],
    ['body, bytes', 0.8 * MB, (size) => post('text', { size: 1, pad: 'x'.repeat(size) })],
    ['body, values', 40_000, (size) => post('strings', { items: Array(size).fill('x') })],
    ['result, bytes', 3 * MB, (size) => post('text', { size })],
    ['file, bytes', 2 * MB, (size) => post('file', { size })],
    ['blocks', 1000, (size) => post('blocks', { size })],
    ['events', 5000, (size) => post('chatter', { size })],
  ];
  const rows = [];
  for (const [what, size, attempt] of cases) {
    const times = [[], []];
    for (let round = 0; round < 5; round++) {
      for (const [at, factor] of [1, 10].entries()) {
        const start = performance.now();
        const { status, text } = await attempt(size * factor);
        if (status !== 200) throw new Error(text);
        times[at].push(performance.now() - start);
      }
    }
    const [once, tenfold] = times.map(median);
    rows.push({ what, size, ms: once, 'ms, tenfold': tenfold, ratio: tenfold / once });
  }
  return rows;
}
