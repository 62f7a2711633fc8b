import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { appServersOf, callCodex, runCodex, writeFiles } from '../harness/codex.js';
import { get, open } from '../harness/http.js';
import { addFile, held, MODEL, shell, startModel } from '../harness/model.js';
import { query, startPostgres } from '../harness/services.js';
import { processesWith, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
const PIXEL = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==',
  'base64',
);
let model, postgres, server;
const call = (tool, args, options) => callCodex(server, tool, args, options);
const chat = (message, more, options) => call('chat', { message, ...more }, options);
const later = { query: '&_wait=0' };
const sql = (text, values) => query(site.env.DATABASE_URL, text, values);
const rolloutsOnDisk = () =>
  readdirSync(join(site.dataDir, 'codex'), { recursive: true })
    .filter((name) => name.endsWith('.jsonl'))
    .join();

beforeAll(async () => {
  [model, postgres] = await Promise.all([startModel(), startPostgres()]);
  site.env.DATABASE_URL = await postgres.newDatabase();
  const docs = writeFiles(site.path('docs'), {
    'AGENTS.md': 'Rule of the top.',
    'sub/AGENTS.md': 'Rule of the folder.',
    'sub/note.txt': 'Text of the note.',
    'pixel.png': PIXEL,
    'big.txt': 'x'.repeat(300_000),
  });
  site.configure({
    backends: {
      codex: model.backend({ workspaces: { docs } }),
      narrow: model.backend({ concurrency: 1 }),
      open: model.backend({ sandbox: 'none' }),
    },
  });
  server = await site.start('serve');
});
afterAll(async () => {
  await site.close();
  await postgres.close();
  model.close();
});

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
        search: 'web_search' in model.tools(),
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

describe('a running turn', () => {
  const sleeper = (seconds) => ({
    step: shell(`sleep ${seconds}`),
    pids: () => processesWith(`sleep ${seconds}`),
  });

  test('is steered at once, even when the backend has no turn free', async () => {
    const hold = held(shell('true'));
    model.script(hold, 'Changed course.');
    const narrow = { backend: 'narrow' };
    const { session_id, poll_url } = await chat('Go left.', {}, { ...narrow, ...later });
    await hold.reached();
    expect((await call('steer', { session_id, message: 'No, right.' }, narrow)).status).toBe('succeeded');
    hold.release();
    expect([(await open(poll_url)).body.text, model.seen()]).toEqual([
      'Changed course.',
      expect.stringContaining('No, right.'),
    ]);
    expect(await call('steer', { session_id, message: 'Late.' }, narrow)).toMatchObject({ http: 409 });
  });

  test.each([
    ['interrupt', 7101, '', ({ session_id }) => call('interrupt', { session_id }), 'failed'],
    ['cancel', 7102, '', ({ run_id }) => get(server, `/-/runs/${run_id}/cancel`), 'cancelled'],
    ['a timeout', 7103, '&timeout_s=10', () => undefined, 'timed_out'],
  ])('%s ends it and its command, and the session goes on', async (_name, seconds, more, stop, status) => {
    const { step, pids } = sleeper(seconds);
    model.script(step);
    const running = await chat(`Sleep ${seconds}.`, {}, { query: `&_wait=0${more}` });
    await until(() => pids().length > 0);
    await stop(running);
    expect((await open(running.poll_url)).body.status).toBe(status);
    await until(() => pids().length === 0);

    expect((await chat('Awake?', { session_id: running.session_id })).text).toBe('ok');
    expect(model.seen()).toContain(`Sleep ${seconds}.`);
  });

  test('fails as codex_died if the process is killed; its command dies too, and the session goes on', async () => {
    const { step, pids } = sleeper(7104);
    const { session_id } = await chat('Remember the heron.');
    model.script(step);
    const running = chat('Sleep.', { session_id });
    await until(() => pids().length > 0);
    for (const pid of appServersOf(server)) process.kill(pid, 'SIGKILL');
    expect(await running).toMatchObject({ http: 502, code: 'codex_died', session_id });
    await until(() => pids().length === 0);
    expect([(await chat('Awake?', { session_id })).text, model.seen()]).toEqual([
      'ok',
      expect.stringContaining('heron'),
    ]);
  });

  test('leaves no command that has slipped out of its process group, if Codex or the worker is killed', async () => {
    const killers = [
      () => appServersOf(server).forEach((pid) => process.kill(pid, 'SIGKILL')),
      () => server.stop('SIGKILL'),
    ];
    for (const kill of killers) {
      model.script(shell('setsid sleep $((7100 + 5)) & sleep 7106'));
      await chat('Slip away.', {}, { backend: 'open', query: `&_wait=0&_key=${killers.indexOf(kill)}` });
      await until(() => processesWith('sleep 7105').length > 0);
      await kill();
      await until(() => processesWith('sleep 7105').length === 0);
    }
    server = await site.start('serve');
    expect((await chat('Awake?')).text).toBe('ok');
  });
});

describe('the session tools', () => {
  const listed = async (args) =>
    (await call('list_sessions', args)).structured.sessions.map(({ session_id }) => session_id);

  test('list_sessions searches labels and messages, as plain text', async () => {
    model.script('The "Quokka" is 100% sure.');
    const { session_id } = await chat('About marsupials\nand more');
    expect((await call('list_sessions')).structured.sessions[0]).toMatchObject({
      session_id,
      label: 'About marsupials',
      messages: 2,
    });
    for (const search of ['MARSUPIAL', '"quokka" is 100%'])
      expect(await listed({ search })).toEqual([session_id]);
    for (const search of ['isError', '_', 'a\0'])
      expect(await listed({ search, limit: 200 })).not.toContain(session_id);
  });

  test('an archived session is listed apart and takes no message until it is unarchived', async () => {
    const { session_id } = await chat('Remember the ibex.');
    await call('archive', { session_id });
    expect([await listed({ archived: true }), await listed({ search: 'ibex' })]).toEqual([[session_id], []]);
    expect(await chat('Hello?', { session_id })).toMatchObject({
      http: 409,
      detail: expect.stringContaining('unarchive'),
    });
    await call('unarchive', { session_id });
    await chat('Hello?', { session_id });
    expect(model.seen()).toContain('ibex');
  });

  test('a fork shares the past and not the future', async () => {
    const { session_id } = await chat('Shared past.');
    const fork = (await call('fork', { session_id, label: 'other way' })).structured.session_id;
    await chat('Only in the parent.', { session_id });
    await chat('Only in the fork.', { session_id: fork });
    expect(model.seen().match(/Shared past|Only in the \w+/g)).toEqual(['Shared past', 'Only in the fork']);
    expect((await get(server, `/codex/sessions/${fork}/poll`)).body.count).toBe(4);
  });

  test('compact replaces the history with a summary', async () => {
    model.script(shell('echo output-of-a-command'), 'An answer.', 'The summary.');
    const { session_id } = await chat('A question.');
    expect((await call('compact', { session_id })).status).toBe('succeeded');
    await chat('Next.', { session_id });
    expect([model.seen().includes('The summary.'), model.seen().includes('output-of-a-command')]).toEqual([
      true,
      false,
    ]);
  });

  test('an exported fork is continued by the real codex exec resume, and a second export keeps what was added', async () => {
    const parent = (await chat('Remember the okapi.')).session_id;
    const { session_id } = (await call('fork', { session_id: parent })).structured;
    const home = site.path('own-codex');
    const { thread_id, files } = await site.json('session', 'export', session_id, '--codex-home', home);
    expect(files.map(existsSync)).toEqual([true, true]);

    model.script(shell(`cat ${site.path('docs/AGENTS.md')}`), 'Resumed by hand.');
    expect(
      await runCodex(home, model.config, [
        'exec',
        'resume',
        '--skip-git-repo-check',
        thread_id,
        'Still there?',
      ]),
    ).toContain('Resumed by hand.');
    expect(model.seen()).toMatch(/okapi.*Still there.*Rule of the top/);

    await chat('Meanwhile.', { session_id });
    expect(await site.run(['session', 'export', session_id, '--codex-home', home])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Nothing was changed'),
    });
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
