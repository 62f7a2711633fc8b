import { appServersOf } from '../harness/codex.js';
import { get, open } from '../harness/http.js';
import { addFile, held, MODEL, shell } from '../harness/model.js';
import { until } from '../harness/signals.js';
import { call, chat, later, model, rolloutsOnDisk, server, site, sql } from './chat-site.js';

describe('chat', () => {
  test('listing the tools starts no Codex', async () => {
    const names = (await get(server, '/codex/tools')).body.tools.map(({ name }) => name);
    expect(names.join(' ')).toBe(
      'chat list_sessions steer interrupt fork compact archive unarchive diff apply update publish discard saved research brainstorm plan build validate sync_docs reverse_engineer implement_plan review_plan review_code review_docs review',
    );
    expect(appServersOf(server)).toEqual([]);
  });

  test('without a session it opens one, which remembers, in one warm process', async () => {
    model.script(shell('echo hello; exit 3'), 'First answer.');
    const first = await chat('Remember the walrus.');
    expect(first).toMatchObject({ http: 200, is_error: false, text: 'First answer.' });
    expect(first.structured).toMatchObject({
      session_id: first.session_id,
      thread_id: expect.any(String),
      usage: { input_tokens: 20, output_tokens: 10, total_tokens: 30 },
      files_changed: [],
      commands: [{ command: expect.stringContaining('echo hello'), exit_code: 3 }],
    });
    expect(model.seen()).toContain('assistant acting for the user admin');
    const processes = appServersOf(server);

    const second = await chat('And now?', { session_id: first.session_id });
    expect(second.structured).toMatchObject({
      thread_id: first.structured.thread_id,
      usage: { total_tokens: 15 },
    });
    expect(model.seen()).toMatch(/walrus.*First answer.*And now/);
    expect([appServersOf(server), processes.length]).toEqual([processes, 1]);
    expect((await get(server, `/codex/sessions/${first.session_id}/poll`)).body.count).toBe(4);
    expect(await site.json('usage')).toEqual([
      {
        user: 'admin',
        model: MODEL,
        runs: 2,
        input_tokens: 30,
        cached_input_tokens: 0,
        output_tokens: 15,
      },
    ]);
  });

  test("the URL door's session is a thread, and closing it deletes every copy", async () => {
    const session = `/codex/sessions/${(await get(server, '/codex/sessions/new')).body.session_id}`;
    await get(server, `${session}/send?message=one&workspace=docs`);
    const { structured } = (await get(server, `${session}/send?message=two`)).body;
    expect([structured.workspace, model.seen()]).toEqual(['docs', expect.stringMatching(/"one".*"two"/)]);
    expect(rolloutsOnDisk()).toContain(structured.thread_id);

    await get(server, `${session}/close`);
    expect(await sql('SELECT FROM codex_rollouts WHERE session_id = $1', [structured.session_id])).toEqual(
      [],
    );
    await until(() => !rolloutsOnDisk().includes(structured.thread_id));
  });

  test('messages to one session run in order, and another session does not wait for them', async () => {
    const hold = held('ok');
    model.script(hold);
    const { session_id } = await chat('m0', {}, later);
    await hold.reached();
    const queued = [];
    for (const message of ['m1', 'm2', 'm3']) queued.push(await chat(message, { session_id }, later));
    expect((await chat('elsewhere')).text).toBe('ok');

    hold.release();
    await open(queued.at(-1).poll_url);
    expect(
      model
        .seen()
        .match(/"(m\d|ok)"/g)
        .join('')
        .replaceAll('"', ' '),
    ).toBe(' m0  ok  m1  ok  m2  ok  m3 ');
  });

  test('commands, edits and messages appear as events while it works', async () => {
    const hold = held('Done.');
    model.script(shell('echo from-the-command'), addFile('made.txt', 'text'), hold);
    const { run_id, poll_url } = await chat('Work.', { mode: 'edit' }, later);
    const events = async () => (await get(server, `/-/runs/${run_id}/events`)).body.events;
    await until(async () => (await events()).some(({ type }) => type === 'edit'));
    hold.release();
    expect((await open(poll_url)).body.structured.files_changed).toEqual(['made.txt']);
    expect(await events()).toMatchObject([
      { type: 'command', status: 'started' },
      { type: 'command', status: 'completed', exit_code: 0, output: 'from-the-command\n' },
      { type: 'edit', paths: [expect.stringMatching(/made\.txt$/)] },
      { type: 'message', text: 'Done.' },
    ]);
  });

  test('effort, verbosity and web search hold for one message, and a model for the session', async () => {
    const asked = () => {
      const { model: name, reasoning, text } = model.requests.at(-1);
      return {
        name,
        effort: reasoning.effort,
        verbosity: text.verbosity,
        search: model.hasWebSearch(),
      };
    };
    const { session_id } = await chat('Plain.');
    const usual = asked();
    await chat('Special.', { session_id, reasoning_effort: 'high', verbosity: 'high', web_search: 'live' });
    expect(asked()).toEqual({ name: MODEL, effort: 'high', verbosity: 'high', search: true });
    await chat('Plain again.', { session_id });
    expect(asked()).toEqual({ ...usual, search: false });

    await chat('Switch.', { session_id, model: 'another-model' });
    expect((await chat('Stay.', { session_id })).structured.model).toBe('another-model');
    expect(model.requests.at(-1).model).toBe('another-model');
  });

  test('output_schema reaches the model and gives output; prose instead is an error that keeps the text', async () => {
    const output_schema = {
      type: 'object',
      properties: { n: { type: 'integer' } },
      required: ['n'],
      additionalProperties: false,
    };
    model.script('{"n": 7}', 'Seven, I think.');
    expect((await chat('Count.', { output_schema })).structured.output).toEqual({ n: 7 });
    expect(model.requests.at(-1).text.format.schema).toEqual(output_schema);
    expect(await chat('Count.', { output_schema })).toMatchObject({
      is_error: true,
      text: expect.stringMatching(/JSON.*Seven/s),
    });
  });

  test('files and images are put into the message, and AGENTS.md into the instructions', async () => {
    await chat('Look.', { workspace: 'docs', cwd: 'sub', files: ['note.txt'], images: ['../pixel.png'] });
    expect(model.seen()).toMatch(/Rule of the top.*Rule of the folder.*Text of the note.*data:image\/png/);
    await get(
      server,
      `/codex/call/chat?message=Look&files_file_b64=${Buffer.from('An upload.').toString('base64url')}`,
    );
    expect(model.seen()).toContain('An upload.');
  });

  test.each([
    [{ files: ['big.txt'] }, 413, /256 KiB/],
    [{ files: ['pixel.png'] }, 400, /not UTF-8/],
    [{ images: ['AGENTS.md'] }, 400, /not a PNG/],
    [{ sandbox: 'none' }, 400, /sandbox/],
    [{ session_id: 'ses_0' }, 404, /no session/],
  ])('%j is refused before the model is asked', async (args, http, detail) => {
    const before = model.requests.length;
    expect(await chat('Look.', { workspace: 'docs', ...args })).toMatchObject({
      http,
      detail: expect.stringMatching(detail),
    });
    expect(model.requests).toHaveLength(before);
  });

  test('an ephemeral message keeps no session, transcript or rollout', async () => {
    const counts = () =>
      sql(
        'SELECT (SELECT count(*) FROM sessions) s, (SELECT count(*) FROM messages) m, (SELECT count(*) FROM codex_rollouts) r',
      );
    const before = await counts();
    const { text, structured } = await chat('Forget this.', { ephemeral: true });
    expect([text, structured.session_id, await counts()]).toEqual(['ok', null, before]);
    expect(rolloutsOnDisk()).not.toContain(structured.thread_id);
  });
});

describe('failures', () => {
  test.each([
    ['usage_limit', { status: 429, error: { type: 'usage_limit_reached' } }],
    ['model_rate_limited', { status: 429 }],
    ['bad_model_key', { status: 401 }],
  ])('%s is named and not retried', async (code, step) => {
    const before = model.requests.length;
    model.script(step);
    expect(await chat('Hello.')).toMatchObject({ http: 502, code });
    expect(model.requests).toHaveLength(before + 1);
  });

  test('after a failed turn, the next message still gets its own mode and effort', async () => {
    const { session_id } = await chat('Begin.', { mode: 'edit' });
    const fork = (await call('fork', { session_id })).structured;
    model.script({ status: 429 }, shell('touch forbidden.txt && echo wrote'), 'Done.');
    expect((await chat('Edit.', { session_id, mode: 'edit' })).http).toBe(502);
    await chat('Only read.', { session_id, mode: 'read_only', reasoning_effort: 'high' });
    expect([model.output(), model.requests.at(-1).reasoning.effort]).toEqual([
      expect.stringContaining('Read-only'),
      'high',
    ]);
    await chat('Go on.', { session_id: fork.session_id });
    expect(model.seen()).toMatch(/Begin.*Go on/s);
  });

  test('overload is retried, without repeating the message, while nothing has run', async () => {
    model.script({ status: 503, error: { code: 'server_is_overloaded' } }, { status: 500 }, 'At last.');
    expect(await chat('Only once.')).toMatchObject({ text: 'At last.' });
    expect(model.seen().match(/Only once/g)).toHaveLength(1);
  });

  test('overload is not retried once a command has run', async () => {
    model.script(shell('true'), { status: 500 }, 'Never asked for.');
    expect(await chat('Work.')).toMatchObject({ http: 502, code: 'model_overloaded' });
    model.script();
  });
});
