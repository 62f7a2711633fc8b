import { SHORT_LEASE, useCluster } from '../harness/cluster.js';
import { callAnyApi } from '../harness/load.js';
import { describeWithRedis } from '../harness/services.js';
import { processesWith, until } from '../harness/signals.js';

const CALLS = Number(process.env.CHAOS_CALLS ?? 800);
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const CALLERS = 24;
/** A fault strikes after about this many calls. */
const CALM = 100;
const SCOPES = ['shared', 'user', 'stateless'];

/** The seed fixes the calls and the order of the faults. Their timing is the machine's. */
function dice(seed) {
  let state = seed;
  return (sides) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * sides);
  };
}

function faults(cluster, apis, workers) {
  const replace = async (processes, role, index, signal) => {
    await processes[index].stop(signal);
    processes[index] = await cluster.site.start(role);
  };
  const freeze = async (victim, longEnough) => {
    victim.signal('SIGSTOP');
    await until(longEnough).finally(() => victim.signal('SIGCONT'));
  };
  const roster = async () =>
    (await cluster.sql('SELECT id FROM workers WHERE expires_at > now()')).map(({ id }) => id);
  return {
    'kill a worker': (pick) => replace(workers, 'worker', pick(3), 'SIGKILL'),
    'restart a worker': (pick) => replace(workers, 'worker', pick(3), 'SIGTERM'),
    'kill an api': (pick) => replace(apis, 'api', pick(2), 'SIGKILL'),
    'freeze a worker until it is taken for dead': async (pick) => {
      const all = () => cluster.sql('SELECT FROM workers');
      await until(async () => (await roster()).length === 3 && (await all()).length === 3);
      await freeze(workers[pick(3)], async () => (await all()).length < 3);
    },
    'freeze an api': async (pick) => {
      const [{ now }] = await cluster.sql('SELECT now()');
      // Until the workers have renewed their leases a few times.
      const renewed = "SELECT FROM workers WHERE expires_at > $1::timestamptz + interval '7 s'";
      await freeze(apis[pick(2)], async () => (await cluster.sql(renewed, [now])).length > 0);
    },
    'wipe Redis': () => cluster.redis.send('FLUSHALL'),
    'crash Redis': () => cluster.redis.restart(),
    'crash Postgres': () => cluster.postgres.restart(),
  };
}

const countBy = (items, key) =>
  items.reduce((counts, item) => counts.set(key(item), (counts.get(key(item)) ?? 0) + 1), new Map());

describeWithRedis('the fault run', () => {
  const cluster = useCluster({ ownPostgres: true });

  test(
    `${CALLS} calls under faults (seed ${SEED}): every run ends, no write runs twice, every success really ran, no process is left`,
    async () => {
      const { site } = cluster;
      const backend = (scope) => [scope, site.unruly(scope, { scope, flags: ['--child'], concurrency: 2 })];
      cluster.configure(Object.fromEntries(SCOPES.map(backend)), {
        ...SHORT_LEASE,
        limits: { calls_per_minute: 1_000_000 },
      });
      const [apis, workers] = await Promise.all([
        cluster.start('api', 'api'),
        cluster.start('worker', 'worker', 'worker'),
      ]);
      const tokens = await Promise.all(['ann', 'ben', 'cyd'].map((name) => site.addUser(name, '*')));

      const roll = dice(SEED);
      const calls = Array.from({ length: CALLS }, (_, n) => ({
        id: `call-${n}`,
        backend: SCOPES[roll(3)],
        tool: roll(4) === 0 ? 'read' : 'write',
        ms: roll(60),
        token: tokens[roll(3)],
        runIds: new Set(),
      }));
      const startedAt = Date.now();
      const struck = [];
      let [next, allowed] = [0, CALM];

      const callers = Array.from({ length: CALLERS }, async () => {
        while (next < CALLS) {
          const index = next++;
          const call = calls[index];
          await until(() => index < allowed);
          const path = `/${call.backend}/call/${call.tool}?id=${call.id}&ms=${call.ms}&_key=${call.id}&_wait=10`;
          call.answer = (
            await callAnyApi(apis, path, { token: call.token, onAccepted: (id) => call.runIds.add(id) })
          ).body;
        }
      });
      // Each fault strikes half-way through its own share of the calls, so all of them meet load.
      const striker = (async () => {
        const kinds = Object.entries(faults(cluster, apis, workers));
        for (let deck = []; allowed - CALM < CALLS; allowed += CALM) {
          await until(() => next >= Math.min(CALLS, allowed - CALM / 2));
          if (deck.length === 0) deck = [...kinds];
          const [[name, strike]] = deck.splice(roll(deck.length), 1);
          struck.push(name);
          await strike(roll);
        }
      })().finally(() => (allowed = Infinity));
      await Promise.all([...callers, striker]);
      await until(
        async () =>
          (await cluster.sql("SELECT FROM runs WHERE status IN ('queued', 'running')")).length === 0,
      );
      const seconds = Math.round((Date.now() - startedAt) / 1000);
      await site.stopAll();

      const journal = (event) => SCOPES.flatMap((scope) => site.journal(scope, event));
      const [began, finished] = ['call', 'done'].map((event) =>
        countBy(journal(event), ({ args }) => args.id),
      );
      const runs = await cluster.sql(`
        SELECT id, status, attempts, (SELECT array_agg(action ORDER BY id) FROM audit WHERE run_id = runs.id) AS audit
        FROM runs WHERE tool IS NOT NULL`);
      const stored = new Map(runs.map((run) => [run.id, run]));
      const summary = {
        seed: SEED,
        calls: CALLS,
        seconds,
        faults: Object.fromEntries(countBy(struck, (name) => name)),
        outcomes: Object.fromEntries(countBy(runs, ({ status }) => status)),
        retried: runs.filter(({ attempts }) => attempts > 1).length,
        processes: journal('start').length,
      };
      process.stderr.write(`${JSON.stringify(summary, null, 2)}\n`);

      const breaking = (rule) => calls.filter((call) => !rule(call)).map(({ id }) => id);
      expect({
        runsBeyondCalls: runs.length - CALLS,
        withoutOneRun: breaking(({ runIds }) => runIds.size === 1),
        toldOtherThanStored: breaking(({ answer }) => answer.status === stored.get(answer.run_id)?.status),
        neitherSucceededNorLost: breaking(({ answer }) => ['succeeded', 'lost'].includes(answer.status)),
        ranTooOften: breaking(({ id, tool }) => (began.get(id) ?? 0) <= (tool === 'write' ? 1 : 3)),
        succeededWithoutRunning: breaking(
          ({ id, answer }) => answer.status !== 'succeeded' || (finished.has(id) && answer.text === id),
        ),
        auditedWrongly: runs
          .filter(({ audit }) => audit.join() !== 'call.accept,call.end')
          .map(({ id }) => id),
        // By their commands too, since a long run sees pids used again.
        processesLeft: [site.home, 'sleep 3600']
          .flatMap(processesWith)
          .filter((alive) => journal('start').some(({ pid, childPid }) => [pid, childPid].includes(alive))),
      }).toEqual({
        runsBeyondCalls: 0,
        withoutOneRun: [],
        toldOtherThanStored: [],
        neitherSucceededNorLost: [],
        ranTooOften: [],
        succeededWithoutRunning: [],
        auditedWrongly: [],
        processesLeft: [],
      });
      // Losing every run would keep all the rules above.
      expect(summary.outcomes.succeeded).toBeGreaterThan(CALLS * 0.8);
    },
    120_000 + CALLS * 200,
  );
});
