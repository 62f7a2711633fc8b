import { callCodex, runCodex } from '../harness/codex.js';
import { startModel } from '../harness/model.js';
import { startPostgres, startRedis } from '../harness/services.js';
import { Site } from '../harness/site.js';

const ROUNDS = 20;
const median = (times) => times.sort((a, b) => a - b)[times.length >> 1];

/** A measurement, not a check of speed: it asserts only that each turn really continued its thread. */
test('a follow-up turn through the gateway, beside codex exec resume', async () => {
  const site = new Site();
  const [model, postgres, redis] = await Promise.all([startModel(), startPostgres(), startRedis()]);
  try {
    Object.assign(site.env, { DATABASE_URL: await postgres.newDatabase(), REDIS_URL: redis.url });
    site.configure({ backends: { codex: model.backend(), open: model.backend({ sandbox: 'none' }) } });
    const server = await site.start('serve');
    const throughGateway = async (backend) => {
      const { session_id } = await callCodex(server, 'chat', { message: 'The opening.' }, { backend });
      return () => callCodex(server, 'chat', { message: 'Go on.', session_id }, { backend });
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
      for (const [index, turn] of Object.values(ways).entries()) {
        const start = performance.now();
        await turn();
        times[index].push(performance.now() - start);
        expect(model.seen().match(/The opening|Go on/g)).toHaveLength(round + 2);
      }
    }
    for (const [index, name] of Object.keys(ways).entries()) {
      const ms = median(times[index]);
      process.stderr.write(
        `${name.padEnd(24)} ${ms.toFixed(0).padStart(5)} ms  ${(ms / median(times[0])).toFixed(2)}\n`,
      );
    }
  } finally {
    await site.close();
    await Promise.all([postgres.close(), redis.close(), model.close()]);
  }
});
