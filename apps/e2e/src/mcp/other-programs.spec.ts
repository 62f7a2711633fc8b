import { runCodex } from '../harness/codex.js';
import { addFile } from '../harness/model.js';
import { BOOTSTRAP } from '../harness/site.js';
import { connect, finish, gateway, model, runOf, site, textOf } from './door-site.js';

test("Codex is a backend like any other here, and a run's diff is a resource", async () => {
  const client = await connect('1.x');
  model.script(addFile('new.txt', 'a line'), 'Made it.');
  const result = await finish(
    client,
    await client.call('codex__chat', { message: 'Make it.', workspace: 'shop', mode: 'edit' }),
  );
  expect(textOf(result)).toMatch(/^Made it\..*session_id: ses_/s);
  expect(
    (await client.readResource({ uri: `toolgate://runs/${runOf(result)}/diff` })).contents[0].text,
  ).toContain('+a line');
});

test('the real Codex, as an MCP client, calls a tool', async () => {
  const mcp_servers = {
    gate: {
      url: `${gateway.url}/all/mcp`,
      http_headers: { Authorization: `Bearer ${BOOTSTRAP}` },
      required: true,
      startup_timeout_sec: 60,
    },
  };
  model.script({
    type: 'function_call',
    call_id: 'mcp-1',
    namespace: 'mcp__gate',
    name: 'echo',
    arguments: '{"message":"from Codex"}',
  });
  await runCodex(site.path('client'), { ...model.config, mcp_servers }, [
    'exec',
    '--skip-git-repo-check',
    'Use the tool.',
  ]);
  expect(JSON.stringify(model.output())).toContain('Echo: from Codex');
});
