import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { useCodexSite } from '../harness/codex-site.js';
import { get } from '../harness/http.js';
import { callTool, held, shell, slipAway } from '../harness/model.js';
import { processesWith, until } from '../harness/signals.js';

const rig = useCodexSite((model) => {
  const withConfig = (more) =>
    model.backend({ codex_config: { ...model.config, model: undefined, ...more } });
  return {
    codex: withConfig(),
    team: withConfig({ agents: { enabled: true } }),
    open: { ...withConfig({ agents: { enabled: true } }), sandbox: 'none' },
    older: withConfig({ features: { ...model.config.features, multi_agent: true } }),
  };
});
const { call, site, sql } = rig;
const team = (query = '') => ({ backend: 'team', query });
const collaborate = (name, args) => ({ ...callTool(name, args), namespace: 'collaboration' });
const spawn = () => collaborate('spawn_agent', { task_name: 'helper', message: 'Help.', fork_turns: 'all' });

/** Gives the session's thread and its sub-agent each a script of their own, and counts the requests. */
function script(main, helper) {
  const count = { requests: 0 };
  const answer = ({ client_metadata }) => {
    count.requests++;
    return ('x-openai-subagent' in client_metadata ? helper : main).shift() ?? 'ok';
  };
  rig.model.script(...Array(30).fill(answer));
  return count;
}

test.each([
  ['codex', false],
  ['team', true],
  ['older', true],
])('the default model of the backend %s is offered sub-agents: %s', async (backend, offered) => {
  expect((await call('chat', { message: 'Go.' }, { backend })).structured.model).toBe('gpt-6.3-astra');
  expect('spawn_agent' in rig.model.tools()).toBe(offered);
});

test("a sub-agent's tokens, commands and edits are its run's, and it works in the same sandbox", async () => {
  const count = script(
    [spawn(), collaborate('wait_agent', {}), 'The answer.'],
    [shell(`echo helped > helped.txt; cat ${site.configPath} || true`), 'Its own words.'],
  );
  const { run_id, text, structured } = await call('chat', { message: 'Go.', mode: 'edit' }, team());
  expect([text, structured]).toMatchObject([
    'The answer.',
    {
      sub_agents: ['/root/helper'],
      files_changed: ['helped.txt'],
      commands: [{ exit_code: 0 }],
      usage: { total_tokens: count.requests * 15 },
    },
  ]);
  const { events } = (await get(rig.server, `/-/runs/${run_id}/events`)).body;
  expect(
    events.filter(({ agent }) => agent === '/root/helper').map(({ type, status }) => `${type} ${status}`),
  ).toEqual([
    'sub_agent started',
    'command started',
    'command completed',
    'message undefined',
    'sub_agent completed',
  ]);
  expect(JSON.stringify(events)).toContain('No such file');
});

test.each([
  ['is cancelled', 7401, ({ run_id }) => get(rig.server, `/-/runs/${run_id}/cancel`), 3],
  ['ends', 7402, (_, hold) => hold.release(), 4],
])('a sub-agent is stopped, and is counted, when its run %s', async (_name, seconds, end, answers) => {
  const hold = held('Done without it.');
  script([spawn(), hold], [shell('true'), shell(`sleep ${seconds}`), shell(`touch late-${seconds}`)]);
  const running = await call('chat', { message: `Go ${seconds}.`, mode: 'edit' }, team('&_wait=0'));
  await until(() => processesWith(`sleep ${seconds}`).length > 0);
  await hold.reached();
  await end(running, hold);
  // A session takes its next message only when all of the last one has stopped.
  script([], [shell(`touch late-${seconds}`)]);
  await call('chat', { message: 'Next.', session_id: running.session_id }, team());
  await until(() => processesWith(`sleep ${seconds}`).length === 0);
  const [{ input_tokens }] = await sql('SELECT input_tokens FROM token_usage WHERE run_id = $1', [
    running.run_id,
  ]);
  expect([existsSync(join(site.dataDir, `users/admin/team/late-${seconds}`)), input_tokens]).toEqual([
    false,
    answers * 10,
  ]);
});

test("a sub-agent's command that Codex has lost track of ends with the run", async () => {
  const hold = held('Slipped away.');
  script([spawn(), collaborate('wait_agent', {})], [slipAway(7404), hold]);
  const running = call('chat', { message: 'Go.' }, { backend: 'open' });
  await hold.reached();
  await until(() => processesWith('sleep 7404').length > 0);
  hold.release();
  await running;
  expect(processesWith('sleep 7404')).toEqual([]);
});

test('a sub-agent does not carry the right to write into a later message that lacks it', async () => {
  script([spawn(), collaborate('wait_agent', {})], ['Ready.']);
  const { session_id } = await call('chat', { message: 'Go.', mode: 'edit' }, team());
  script(
    [collaborate('followup_task', { target: 'helper', message: 'Write.' }), collaborate('wait_agent', {})],
    [shell('touch forbidden.txt || true')],
  );
  const { run_id } = await call('chat', { message: 'Only read.', session_id }, team());
  expect([
    (await get(rig.server, `/-/runs/${run_id}/events`)).text,
    existsSync(join(site.dataDir, 'users/admin/team/forbidden.txt')),
  ]).toEqual([expect.stringContaining('Read-only file system'), false]);
});

test.each([false, true])(
  "a model's script that is left running ends with its turn, when ephemeral is %s",
  async (ephemeral) => {
    const input = `// @exec: {"yield_time_ms": 500}\nfor (;;) await tools.exec_command({ cmd: 'sleep 7403', yield_time_ms: 250 });`;
    const hold = held('Done.');
    script([{ type: 'custom_tool_call', call_id: 'call-loop', name: 'exec', input }, hold], []);
    const running = call('chat', { message: 'Loop.', mode: 'edit', ephemeral });
    await until(() => hold.asked && processesWith('sleep 7403').length > 0);
    hold.release();
    const { session_id } = await running;
    await until(() => processesWith('sleep 7403').length === 0);
    const { structured } = await rig.run('sleep 1', { session_id });
    expect([structured.commands.length, processesWith('sleep 7403')]).toEqual([1, []]);
  },
);
