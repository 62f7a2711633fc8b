import assert from 'node:assert/strict';
import { callCodex, runCodex } from '../harness/codex.js';
import { startModel } from '../harness/model.js';
import { median } from './client.js';
import { startToolgate } from './gateways.js';

const ROUNDS = 20;

/** A follow-up turn through the gateway, beside `codex exec resume`. */
export async function codex(stops) {
  const model = await startModel();
  stops.push(model.close);
  const { site, api } = await startToolgate(stops, {
    backends: () => ({ codex: model.backend(), open: model.backend({ sandbox: 'none' }) }),
  });
  const throughGateway = async (backend) => {
    const { session_id } = await callCodex(api, 'chat', { message: 'The opening.' }, { backend });
    return () => callCodex(api, 'chat', { message: 'Go on.', session_id }, { backend });
  };
  const exec = (...args) =>
    runCodex(site.path('own'), model.config, ['exec', '--skip-git-repo-check', ...args]);
  const { thread_id } = JSON.parse((await exec('--json', 'The opening.')).split('\n')[0]);
  const ways = {
    'codex exec resume': () => exec('resume', thread_id, 'Go on.'),
    gateway: await throughGateway('codex'),
    'gateway, sandbox: none': await throughGateway('open'),
  };

  const times = Object.keys(ways).map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, turn] of Object.values(ways).entries()) {
      const start = performance.now();
      await turn();
      times[at].push(performance.now() - start);
      assert.equal(
        model.seen().match(/The opening|Go on/g).length,
        round + 2,
        'The turn did not continue its thread.',
      );
    }
  }
  return Object.keys(ways).map((way, at) => ({
    way,
    ms: Math.round(median(times[at])),
    ratio: median(times[at]) / median(times[0]),
  }));
}
