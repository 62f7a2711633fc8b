import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { get, runReaches } from '../harness/http.js';
import { modernRequest } from '../harness/mcp.js';
import { query } from '../harness/services.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP } from '../harness/site.js';
import { alice, argsOf, connect, finish, gateway, runOf, site, textOf } from './door-site.js';

// First, because each listing that fails to start this backend doubles the wait for its next try.
test('a backend that failed to list its resources has them once it is back', async () => {
  const client = await connect('1.x', '/mcp', { token: await site.addUser('bob', 'late:*') });
  const read = () => client.readResource({ uri: 'test://static-text' });
  await expect(read()).rejects.toThrow('No backend of yours');
  writeFileSync(site.path('late'), '');
  expect((await until(() => read().catch(() => undefined))).contents).toHaveLength(1);
});

describe.each(['1.x', '2.x'])('the %s client', (version) => {
  test('sees every tool under a fit and unique name, despite a broken backend, and can call the odd ones', async () => {
    const client = await connect(version);
    const { tools } = await client.listTools();
    const names = tools.map(({ name }) => name);
    expect([names.filter((name) => !/^[\w-]{1,64}$/.test(name)), new Set(names).size]).toEqual([
      [],
      names.length,
    ]);
    expect(tools.find(({ name }) => name === 'all__get-structured-content')).toMatchObject({
      outputSchema: { type: 'object' },
      annotations: { readOnlyHint: true },
    });

    const odd = names.filter((name) => /__(a_b|ns_tool|long__)/.test(name));
    const answers = await Promise.all(
      odd.map(async (name) => textOf(await client.call(name, {})).slice(0, 7)),
    );
    expect(answers).toEqual(['a.b', 'ns:tool', 'long___', 'a.b', 'ns:tool', 'long___']);
  });

  test('gets results whole, and each call is an audited run', async () => {
    const client = await connect(version, '/u/mcp');
    const media = await client.call('media', {});
    expect(media.content.map(({ type }) => type)).toEqual([
      'image',
      'audio',
      'resource',
      'resource',
      'resource_link',
    ]);
    expect(
      [media.content[0].data, media.content[2].resource.blob].map((data) => atob(data).slice(1, 4)),
    ).toEqual(['PNG', 'scr']);
    expect(
      (await client.readResource({ uri: `toolgate://runs/${runOf(media)}/files/0` })).contents[0].blob,
    ).toBe(media.content[0].data);
    expect((await client.call('nul', {})).structuredContent.z).toBe('\0');
    expect(await site.json('run', 'show', runOf(media))).toMatchObject({
      door: 'mcp',
      user: 'admin',
      status: 'succeeded',
    });
  });

  test("gets as much as is sound of a tool and a result that break MCP's schema", async () => {
    const client = await connect(version, '/u/mcp');
    expect((await client.listTools()).tools.find(({ name }) => name === 'tangled')).not.toHaveProperty(
      'outputSchema',
    );
    const result = await client.call('tangled', { pair: ['a', 1] });
    expect([textOf(result), result.structuredContent]).toEqual(
      version === '1.x'
        ? ['sound\n{"type":"hologram"}\n["a",1]', undefined]
        : ['sound\n{"type":"hologram"}', ['a', 1]],
    );
  });

  test('is held to its permissions, and told what to mend', async () => {
    const client = await connect(version, '/mcp', { token: alice });
    expect(
      (await client.listTools()).tools.map(({ name }) => name).filter((name) => !name.startsWith('crowded')),
    ).toEqual(['get_run', 'list_runs', 'cancel_run', 'u__read']);
    expect(await client.call('u__write', { id: 'x' })).toMatchObject({
      isError: true,
      _meta: { 'toolgate/code': 'forbidden' },
    });
    expect(textOf(await client.call('u__read', {}))).toMatch(/id.*string/);
    await expect(client.call('u__raed', {})).rejects.toThrow(/nearest.*read/);
    await expect(client.getPrompt({ name: 'all__simple-prompt' })).rejects.toThrow(/may not/);
    expect((await client.listResources()).resources.map(({ uri }) => uri)).toEqual([
      'test://static-text',
      'test://static-binary',
    ]);
    const { run_id } = (await get(gateway, '/u/call/pid')).body;
    expect((await client.call('get_run', { run_id })).isError).toBe(true);
    await expect(client.readResource({ uri: `toolgate://runs/${run_id}/events` })).rejects.toThrow(/no run/);
  });

  test('gets resources, templates, prompts and completions of every backend', async () => {
    const client = await connect(version);
    const { uri } = (await client.listResources()).resources.find((each) => each.uri.startsWith('demo:'));
    expect((await client.readResource({ uri })).contents[0].uri).toBe(uri);
    expect(
      (await client.listResourceTemplates()).resourceTemplates.map(({ uriTemplate }) => uriTemplate),
    ).toContain('test://template/{id}/data');
    expect((await client.readResource({ uri: 'test://template/7/data' })).contents[0].text).toBe(
      'At test://template/7/data',
    );
    await expect(client.readResource({ uri: 'demo://nothing' })).rejects.toThrow(/not found/);
    const name = 'suite__test_prompt_with_arguments';
    expect((await client.listPrompts()).prompts.map((prompt) => prompt.name)).toContain(name);
    expect(
      (await client.getPrompt({ name, arguments: { arg1: 'a', arg2: 'b' } })).messages[0].content.text,
    ).toBe('With a and b.');
    expect(
      (await client.complete({ ref: { type: 'ref/prompt', name }, argument: { name: 'arg1', value: 'par' } }))
        .completion.values,
    ).toEqual(['paris']);
  });

  test('hears progress, and its cancellation reaches the backend', async () => {
    const client = await connect(version);
    const [gate, giveUp] = [site.gate('u'), new AbortController()];
    const heard = [];
    const onprogress = ({ message }) => (heard.push(message), giveUp.abort());
    await expect(
      client.call('u__hold', argsOf(gate), { onprogress, signal: giveUp.signal }),
    ).rejects.toThrow();
    await gate.cancelled();
    expect(heard).toEqual(['holding']);
  });

  test('is told "still running", even by a tool with an output schema, and fetches or cancels the run', async () => {
    const client = await connect(version);
    await client.listTools();
    const [plain, typed] = [site.gate('u'), site.gate('u')];
    const pending = await Promise.all([
      client.call('u__hold', argsOf(plain)),
      client.call('u__hold_typed', argsOf(typed)),
    ]);
    expect(
      pending.map((result) => [result.isError, textOf(result).includes(`run_id ${runOf(result)}`)]),
    ).toEqual([
      [false, true],
      [true, true],
    ]);
    expect(textOf(await client.call('list_runs', {}))).toMatch(new RegExp(`${runOf(pending[0])} .* running`));
    expect(
      (await client.readResource({ uri: `toolgate://runs/${runOf(pending[0])}/events` })).contents[0].text,
    ).toContain('holding');

    plain.open();
    expect(textOf(await finish(client, pending[0]))).toBe('released');
    expect(textOf(await client.call('cancel_run', { run_id: runOf(pending[1]) }))).toBe(
      'The run is cancelled.',
    );
    await typed.cancelled();
  });

  test("answers its own call's elicitation, through whichever api", async () => {
    const onElicit = ({ params }) => ({
      action: 'accept',
      content: { username: params.message, email: 'e' },
    });
    const client = await connect(version, '/mcp', { onElicit });
    const result = await finish(client, await client.call('suite__test_elicitation', { message: 'asked' }));
    expect(JSON.parse(textOf(result))).toEqual({
      action: 'accept',
      content: { username: 'asked', email: 'e' },
    });
  });
});

test('an elicitation is declined when the caller cannot answer, or when it could belong to another', async () => {
  expect((await get(gateway, '/suite/call/test_elicitation?message=x')).body.text).toBe(
    '{"action":"decline"}',
  );

  const asked = [];
  const onElicit = (question) => (asked.push(question), { action: 'accept', content: {} });
  const [hers, mine] = await Promise.all([
    connect('1.x', '/mcp', { token: alice, onElicit }),
    connect('1.x', '/mcp', { onElicit }),
  ]);
  const lingering = await hers.call('crowded__linger', {});
  await runReaches(gateway, runOf(lingering), 'running', { token: alice });
  expect([textOf(await mine.call('crowded__test_elicitation', { message: 'private' })), asked]).toEqual([
    '{"action":"decline"}',
    [],
  ]);
  await hers.call('cancel_run', { run_id: runOf(lingering) });
});

test('a 2026 client can still cancel once it has answered an elicitation', async () => {
  const client = await connect('2.x', '/my.odd__name/mcp', {
    onElicit: () => ({ action: 'accept', content: {} }),
  });
  const [gate, stop] = [site.gate('odd'), new AbortController()];
  const answers = async () => (await query(site.env.DATABASE_URL, 'SELECT FROM run_answers')).length;
  const before = await answers();
  const calling = client.call('hold', { ...argsOf(gate), question: 'Sure?' }, { signal: stop.signal });
  await until(async () => (await answers()) > before);
  stop.abort();
  await expect(calling).rejects.toThrow();
  await gate.cancelled();
});

test('reaching for a backend or a run that is not yours is audited', async () => {
  await expect(connect('1.x', '/all/mcp', { token: alice })).rejects.toThrow();
  await (await connect('1.x', '/mcp', { token: alice })).call('get_run', { run_id: 'run_0' });
  const refused = (await site.json('audit', '--user', 'alice')).filter(
    ({ action }) => action === 'request.refuse',
  );
  expect(refused).toEqual(
    expect.arrayContaining(
      [{ backend: 'all' }, { outcome: 'unknown_run' }].map((each) =>
        expect.objectContaining({ door: 'mcp', ...each }),
      ),
    ),
  );
});

test('a client that declares the tasks extension gets a task, which is its run', async () => {
  const capabilities = { extensions: { 'io.modelcontextprotocol/tasks': {} } };
  const rpc = (method, params, token) =>
    modernRequest(`${gateway.url}/mcp`, method, params, { token, capabilities });
  const gates = [site.gate('u'), site.gate('u')];
  const [task, doomed] = await Promise.all(
    gates.map((gate) => rpc('tools/call', { name: 'u__hold', arguments: argsOf(gate) })),
  );
  expect(task).toMatchObject({
    resultType: 'task',
    status: 'working',
    taskId: expect.stringMatching(/^run_/),
  });
  expect((await rpc('tasks/get', { taskId: task.taskId }, alice)).message).toMatch(/not found/i);

  gates[0].open();
  expect(textOf(await until(async () => (await rpc('tasks/get', { taskId: task.taskId })).result))).toBe(
    'released',
  );
  await rpc('tasks/cancel', { taskId: doomed.taskId });
  expect((await rpc('tasks/get', { taskId: doomed.taskId })).status).toBe('cancelled');
});

test('compact mode offers search, describe and call', async () => {
  const client = await connect('2.x', '/-/compact/mcp');
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual([
    'search_tools',
    'describe_tool',
    'call_tool',
    'call_read_only_tool',
  ]);
  expect(textOf(await client.call('search_tools', { query: 'sum of numbers' }))).toMatch(/^all__get-sum: /);
  expect(
    JSON.parse(textOf(await client.call('describe_tool', { name: 'all__get-sum' }))).inputSchema.required,
  ).toEqual(['a', 'b']);
  expect(
    textOf(await client.call('call_tool', { name: 'all__get-sum', arguments: { a: 1, b: 2 } })),
  ).toContain('is 3');
});

test('compact mode has a read-only way to call, which nothing else gets through', async () => {
  const client = await connect('2.x', '/-/compact/mcp');
  const read = async (name, args) =>
    textOf(await client.call('call_read_only_tool', { name, arguments: args }));
  expect((await client.listTools()).tools.at(-1).annotations).toEqual({ readOnlyHint: true });
  expect(textOf(await client.call('search_tools', { query: 'u__read' }))).toMatch(/^u__read: \(read-only\)/);
  expect([await read('u__read', { id: 'seen' }), await read('list_runs')]).toEqual([
    'seen',
    expect.stringContaining('u:read'),
  ]);
  const writes = [
    ['u__write', { id: 'never' }],
    ['call_tool', { name: 'u__write', arguments: { id: 'never' } }],
    ['cancel_run', { run_id: 'run_0' }],
  ];
  for (const write of writes) expect(await read(...write)).toContain('not marked as read-only');
  expect(site.journal('u', 'call').filter(({ args }) => args.id === 'never')).toEqual([]);
});

test("Codex's tools take at most 32 KB, and a call is still checked by its full schema", async () => {
  const client = await connect('1.x');
  const tools = (await client.listTools()).tools.filter(({ name }) => name.startsWith('codex__'));
  expect([tools.length, JSON.stringify(tools).length <= 32_000]).toEqual([26, true]);
  // A role leaves an argument unexplained only if chat has it.
  const chat = tools[0].inputSchema.properties;
  const unexplained = tools
    .slice(14)
    .flatMap(({ inputSchema }) =>
      Object.entries(inputSchema.properties).filter(
        ([name, { description }]) => !description && !(name in chat),
      ),
    );
  expect(unexplained).toEqual([]);
  const token = await site.addUser('planner', 'codex:plan');
  const [plan] = (await get(gateway, '/codex/tools', { token })).body.tools;
  expect(plan.description).not.toContain('chat');
  expect(plan.input_schema.properties.ref.description).toBe(chat.ref.description);
  expect(textOf(await client.call('codex__plan', { message: 'x', slug: 'Not a slug', slag: 1 }))).toMatch(
    /"slag" is unknown.*"slug".*pattern/,
  );
});

test.each([
  ['a token in the query', `/mcp?token=${BOOTSTRAP}`, { authorization: '' }, 401],
  ['a foreign Origin', '/mcp', { origin: 'https://evil.example' }, 403],
  ['a foreign Host', '/mcp', { host: 'evil.example' }, 403],
  ['an unknown backend', '/nothing/mcp', {}, 404],
  ['a configured Origin', '/mcp', { origin: 'https://chat.example' }, 200],
])('a request with %s is answered as it should be', async (_name, path, more, status) => {
  const headers = {
    authorization: `Bearer ${BOOTSTRAP}`,
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
    ...more,
  };
  const answer = await new Promise((resolve) =>
    request(gateway.url + path, { method: 'POST', headers }, resolve).end(
      '{"jsonrpc":"2.0","id":1,"method":"ping"}',
    ),
  );
  expect(answer.resume().statusCode).toBe(status);
});
