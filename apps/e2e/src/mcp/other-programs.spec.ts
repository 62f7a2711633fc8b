import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { runCodex } from '../harness/codex.js';
import { PACKAGE, ROOT } from '../harness/command.js';
import { SDKS } from '../harness/mcp.js';
import { addFile } from '../harness/model.js';
import { BOOTSTRAP } from '../harness/site.js';
import { clients, connect, finish, gateway, model, runOf, site, textOf } from './door-site.js';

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

test('toolgate mcp bridges a client that can only start programs, and says so when its token is wrong', async () => {
  const bridged = async (
    TOOLGATE_TOKEN,
    path = '/mcp',
    client = SDKS['1.x'].client(() => ({ action: 'cancel' })),
  ) => {
    clients.push(client);
    const args = [join(ROOT, PACKAGE.bin.toolgate), 'mcp', '--url', gateway.url + path];
    await client.connect(
      new StdioClientTransport({ command: process.execPath, args, env: { TOOLGATE_TOKEN } }),
    );
    return client;
  };
  const client = await bridged(BOOTSTRAP);
  expect(textOf(await client.call('all__echo', { message: 'é' }))).toBe('Echo: é');
  expect(textOf(await client.call('suite__test_elicitation', { message: 'x' }))).toBe('{"action":"cancel"}');
  const probing = new Client({ name: 'test', version: '1' }, { versionNegotiation: { mode: 'auto' } });
  await bridged(BOOTSTRAP, '/mcp', probing);
  expect(textOf(await probing.callTool({ name: 'all__echo', arguments: { message: 'new' } }))).toBe(
    'Echo: new',
  );
  await expect(bridged('not-a-token')).rejects.toThrow(/refused: This token is not valid/);
  await expect(bridged(BOOTSTRAP, '')).rejects.toThrow('ends in /mcp');
});
