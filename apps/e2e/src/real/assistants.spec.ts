// Each real client holds one conversation, in which the tests play its model and assert on what that is shown.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { git } from '../harness/codex.js';
import { addFile, finding, held, report, runChecks, verdict } from '../harness/model.js';
import { CLIENTS } from './clients.js';
import { startConversation } from './conversation.js';
import { useGateway } from './gateway-site.js';
import { startProgram } from './programs.js';
import { signIn } from './sign-in.js';

const rig = useGateway();
const runIn = (text) => /run_id (run_\w+)/.exec(text)?.[1];
const sessionIn = (text) => /session_id\W+(ses_\w+)/.exec(text)[1];

describe.each(CLIENTS)('$name', (client) => {
  let conversation, setting, clientId;
  const used = new Set();

  beforeAll(async () => {
    setting = await rig.enrol();
    const { home, person } = setting;
    if (client.signIn) {
      const env = client.prepare({ ...setting, model: 'http://127.0.0.1:9' });
      ({ clientId } = await signIn(client.signIn, { ...rig, home, env, user: person.name }));
    }
    conversation = await startConversation((model) =>
      startProgram(client.command(setting), home, client.prepare({ ...setting, model })),
    );
  });
  afterAll(() => conversation?.close());

  function call(tool, args = {}) {
    used.add(tool);
    return client.call(conversation, tool, args);
  }

  /** What the model is shown in the end, if it does as each "still running" tells it. */
  async function follow(shown) {
    let { text } = await shown;
    while (runIn(text)) ({ text } = await call('get_run', { run_id: runIn(text) }));
    return text;
  }
  const ask = (tool, args) => follow(call(tool, args));

  test('makes a plain call, as the user who signed in', async () => {
    expect(await ask('all__echo', { message: 'héllo' })).toContain('Echo: héllo');
    const [{ token_id }] = (await rig.site.json('audit', '--user', setting.person.name)).filter(
      ({ action }) => action === 'call.accept',
    );
    expect(token_id === setting.person.tokenId).toBe(clientId === undefined);
  });

  test("shows the model a tool's structured result, and an image", async () => {
    expect(await ask('all__get-structured-content', { location: 'Chicago' })).toContain('temperature');
    expect((await call('all__get-tiny-image')).images[0]).toContain('iVBORw0KGgo');
  });

  if (client.passesInstructions)
    test("gives the model a backend's instructions", async () => {
      // Codex adds them once its model has searched for a tool.
      await ask('exact__record');
      expect(conversation.context()).toContain('Ids here have 64 bits.');
    });

  // The others read the model's arguments as JavaScript numbers, and have rounded them before the gateway sees them.
  if (client.keepsLongNumbers)
    test('passes a 64-bit id both ways', async () => {
      expect(await ask('exact__echo', '{"id":9007199254740993}')).toContain(':9007199254740993}');
      expect(await ask('exact__record')).toContain('9007199254740993');
    });

  test.each(['hold', 'hold_typed'])('gets the result of the slow call %s', async (tool) => {
    const gate = rig.site.gate('u');
    const pending = await call(`u__${tool}`, Object.fromEntries(new URLSearchParams(gate.query)));
    expect(pending.text).toContain('still running');
    // By its answer, any cancellation that the client sent after the first call has arrived.
    await ask('all__echo', { message: 'meanwhile' });
    gate.open();
    expect(await follow(pending)).toContain('released');
    expect(gate.calls()).toHaveLength(1);
  });

  test('gets the result of a call that a person approves', async () => {
    const pending = await call('u__write', { id: 'approved at last' });
    const runId = runIn(pending.text);
    expect(pending.text).toContain(`${setting.gateway}/-/console/runs/${runId}`);
    await ask('all__echo', { message: 'meanwhile' });
    expect((await setting.person.decide(runId, 'approved')).status).toBe(204);
    expect(await follow(pending)).toContain('approved at last');
  });

  test('shows the model why a call failed', async () => {
    expect(await ask('u__fail')).toContain('no such record');
    expect(await ask('codex__diff', { session_id: 'ses_0' })).toContain('no session');
  });

  test("shows the model a command's output and its stderr, whether or not it fails", async () => {
    for (const message of ['hello', 'fail']) {
      const text = await ask('shout__chat', { message });
      expect(text).toContain(`heard ${message}`);
      expect(text).toContain('a warning');
    }
  });

  describe('with Codex', () => {
    const codex = (tool, args) => ask(`codex__${tool}`, args);
    let session_id, file;

    test('shows the answer, the session and the diff, and lands the edits', async () => {
      file = `${setting.person.name}.txt`;
      rig.model.script(addFile(file, 'a new line'), 'I made the file.');
      const answer = await codex('chat', { message: 'Make it.', workspace: 'shop', mode: 'edit' });
      expect(answer).toContain('I made the file.');
      expect(answer).toContain(file);
      session_id = sessionIn(answer);
      expect(await codex('diff', { session_id })).toContain('+a new line');
      expect(await codex('update', { session_id })).toContain('now on the newest state');
      const published = await codex('publish', { session_id, message: 'Add a file' });
      expect(published).toContain(git(rig.shop, 'rev-parse', `toolgate/${session_id}`).trim());
      expect(published).toContain('must set push: true');

      const fork = (await codex('fork', { session_id })).match(/ses_\w+/g).find((id) => id !== session_id);
      expect(await codex('discard', { session_id: fork })).toContain(`Discarded: ${file}`);
      expect(await codex('apply', { session_id })).toContain('Applied to shop');
      expect(readFileSync(join(rig.shop, file), 'utf8')).toBe('a new line\n');
    });

    test('shows what became of a session', async () => {
      expect(await codex('list_sessions')).toContain(session_id);
      rig.model.script('A summary.');
      expect(await codex('compact', { session_id })).toContain('summary');
      expect(await codex('archive', { session_id })).toContain('is archived');
      expect(await codex('unarchive', { session_id })).toContain('takes messages again');
    });

    test('steers and interrupts a turn that is still running', async () => {
      const hold = held('Too late.');
      rig.model.script(hold);
      const pending = await call('codex__chat', { message: 'Take your time.', session_id });
      await hold.reached();
      expect(await codex('steer', { session_id, message: 'Hurry.' })).toContain('running turn');
      expect(await codex('interrupt', { session_id })).toContain('interrupted');
      expect(await follow(pending)).toContain('The turn was interrupted.');
      hold.release();
    });

    test.each([
      ['research', { message: 'Why?', slug: 'kept' }],
      ['brainstorm', { message: 'How?' }],
      ['plan', { message: 'Plan it.' }],
      ['build', { message: 'Build it.' }],
      ['sync_docs', { message: 'Update them.' }],
      ['reverse_engineer', { message: 'What is it?', binary: 'tool.bin' }],
    ])('shows the report of %s', async (role, args) => {
      rig.model.script(report(`What ${role} found.`, { next_steps: ['Do this next.'] }));
      const text = await codex(role, { workspace: 'shop', ...args });
      expect(text).toContain(`What ${role} found.`);
      expect(text).toContain('Do this next.');
      expect(sessionIn(text)).not.toBe(session_id);
    });

    test('shows a saved result, the outcome of checks, and the progress of a plan', async () => {
      expect(await codex('saved', { slug: 'kept', kind: 'research' })).toContain('What research found.');
      rig.model.script(...runChecks('false'));
      expect(await codex('validate', { workspace: 'shop' })).toMatch(/passed\W+false/);
      rig.model.script(addFile('done.txt', 'done'), report('The task is done.'));
      expect(
        await codex('implement_plan', { workspace: 'shop', plan: '## Tasks\n- [ ] Add done.txt\n' }),
      ).toContain('The task is done.');
    });

    test.each([
      ['review_plan', { plan: 'Do it.' }],
      ['review_code', {}],
      ['review_docs', { path: 'README.md' }],
      ['review', { material: 'A text.', criteria: 'It is true.' }],
    ])('shows the verdict and the findings of %s', async (gate, args) => {
      rig.model.script(verdict('revise', finding(1, 'README.md:1', `Wrong for ${gate}.`)));
      const text = await codex(gate, { workspace: 'shop', ...args });
      expect(text).toContain(`Wrong for ${gate}.`);
      expect(text).toContain('revise');
      expect(text).toMatch(/ses_\w+/);
    });

    test('has had every tool called', async () => {
      const { tools } = (await setting.person.get('/tools')).find(({ backend }) => backend === 'codex');
      expect(tools.map(({ name }) => `codex__${name}`).filter((name) => !used.has(name))).toEqual([]);
    });
  });
});
