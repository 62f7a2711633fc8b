import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { useCodexSite } from '../harness/codex-site.js';
import { git, makeRepository, writeFiles } from '../harness/codex.js';
import { ROOT } from '../harness/command.js';
import { get, open, runReaches } from '../harness/http.js';
import { SDKS } from '../harness/mcp.js';
import { addFile, callTool, held, MODEL, MODEL_KEY, report, shell, verdict } from '../harness/model.js';
import { Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP } from '../harness/site.js';

let shop;
const rig = useCodexSite((model, site) => {
  shop = makeRepository(site.path('shop'), {
    'app.js': 'export const rate = 1;\n',
    '.gitignore': 'deps/\n',
    'CLAUDE.md': '| app.js | docs/rate.md |\n',
    'PLAN.md': '- [x] Old\n- [ ] First\n- [ ] Second\n',
    'tool.bin': Buffer.from('\x7fELF\0needle', 'latin1'),
  });
  writeFiles(shop, { 'deps/lib.js': 'installed' });
  const roles = {
    research: { extra_prompt: 'Cite the ${handbook}.', effort: 'low', timeout_s: 77 },
    triage: {
      description: 'Sorts a bug report.',
      prompt: 'Say how bad it is.',
      output_schema: { properties: { severity: { type: 'integer', maximum: 3 } } },
    },
  };
  return {
    codex: model.backend({ workspaces: { shop } }),
    own: model.backend({ workspaces: { shop }, sandbox: 'none', roles }),
    u: site.unruly('u', { ask_tools: ['count'] }),
    'my-ghidra': site.unruly('ghidra', { enabled_tools: ['read'] }),
  };
});
const { call, refusal, site, sql } = rig;
const inShop = (tool, args, options) => call(tool, { workspace: 'shop', ...args }, options);
const later = { query: '&_wait=0' };
const timeoutOf = async ({ run_id }) =>
  (
    await sql('SELECT extract(epoch FROM deadline - created_at)::int AS s FROM runs WHERE id = $1', [run_id])
  )[0].s;
const TASKS = [1, 2].map((n) => ({
  title: `Part ${n}`,
  files: [`${n}.js`],
  steps: [`Write ${n}.js`, 'Test it'],
  verification: 'npm test',
  commit_message: `Add ${n}`,
}));

async function connect(version, path = '/mcp') {
  const client = SDKS[version].client();
  await client.connect(
    SDKS[version].transport(rig.server.url + path, {
      requestInit: { headers: { authorization: `Bearer ${BOOTSTRAP}` } },
    }),
  );
  return client;
}

describe('a task role', () => {
  test.each([
    ['research', 1200, 'high', false],
    ['brainstorm', 600, 'medium', false],
    ['plan', 600, 'high', false],
    ['build', 1200, 'medium', true],
  ])('%s has its own prompt, timeout, effort and mode', async (tool, timeoutS, effort, writes) => {
    rig.model.script(
      // Codex does not always report a command that its sandbox made fail.
      shell('echo x > new.txt || true'),
      report('The answer.', {
        facts: ['A fact.'],
        next_steps: ['A step.'],
        warnings: ['A risk.'],
        tasks: TASKS,
      }),
    );
    const answer = await inShop(tool, { message: 'The question.', context: 'The background.' });
    expect(answer).toMatchObject({
      is_error: false,
      text: expect.stringMatching(/^The answer.*A fact.*A step.*A risk/s),
      structured: {
        summary: 'The answer.',
        completeness: 'complete',
        facts: ['A fact.'],
        next_steps: ['A step.'],
        warnings: ['A risk.'],
        files_changed: writes ? ['new.txt'] : [],
        usage: { total_tokens: 30 },
        duration_ms: expect.any(Number),
      },
    });
    const { reasoning, text } = rig.model.requests.at(-1);
    expect([
      await timeoutOf(answer),
      reasoning.effort,
      text.format.schema.required,
      existsSync(join(shop, 'new.txt')),
    ]).toEqual([
      timeoutS,
      effort,
      expect.arrayContaining(['summary', 'completeness', 'facts', 'next_steps', 'warnings']),
      false,
    ]);
    const { prompt, log, diff } = answer.structured.links;
    expect([(await open(prompt)).text, (await open(log)).text, diff && (await open(diff)).text]).toEqual([
      rig.model.prompt(),
      expect.stringContaining('echo x > new.txt'),
      writes ? expect.stringContaining('+x') : undefined,
    ]);
    expect(rig.model.prompt()).toMatch(/The background.*The question/s);
  });

  test('is brief on request at every door, and no link or file holds a secret', async () => {
    const args = { message: `Is ${MODEL_KEY} a key?`, brief: true };
    const client = await connect('2.x');
    rig.model.script(...Array(2).fill(report('In short.', { facts: ['At length.'] })));
    const byMcp = await client.call('codex__research', args);
    const byPost = (
      await get(rig.server, '/codex/call/research', { method: 'POST', body: JSON.stringify(args) })
    ).body;
    await client.close();
    expect([byPost.text, byMcp.content.map(({ type }) => type)]).toEqual([
      'In short.',
      ['text', 'text', 'text'],
    ]);
    for (const structured of [byMcp.structuredContent, byPost.structured]) {
      expect(Object.keys(structured)).toEqual(['summary', 'links']);
      expect([
        (await open(structured.links.result)).text,
        (await open(structured.links.prompt)).text,
      ]).toEqual([expect.stringContaining('At length.'), expect.stringContaining('Is [secret] a key?')]);
    }
  });

  test.each([
    ['prose', 'All done, looks great!'],
    ['cut off', report('Nearly').slice(0, 30)],
    ['short of a field', '{"summary":"Only this."}'],
    ['of the wrong shape', report('Odd.', { tasks: 'none' })],
  ])('whose answer is %s is an error that keeps the text, and saves nothing', async (_name, raw) => {
    rig.model.script(raw);
    expect(await call('plan', { message: 'Plan.', slug: 'spoilt' })).toMatchObject({
      is_error: true,
      text: expect.stringContaining(raw),
      structured: { raw, completeness: 'unknown', facts: [] },
    });
    expect((await call('saved', { slug: 'spoilt' })).structured.saved).toEqual([]);
  });

  test('has the web only if it is enabled, and cannot be given a mode that it lacks', async () => {
    for (const web_search of [undefined, true]) {
      rig.model.script(report('Found.'));
      await call('research', { message: 'Look.', web_search });
      expect(['web_search' in rig.model.tools(), rig.model.prompt().includes('no web search')]).toEqual([
        web_search ?? false,
        !web_search,
      ]);
    }
    expect(await refusal('research', { message: 'Write.', mode: 'edit' })).toMatch(/^400 .*mode/);
  });

  test('build is an error if Codex commits, which the sandbox does not let it', async () => {
    const commit = () =>
      shell('echo y > c.txt; git add c.txt && git -c user.name=t -c user.email=t@example.com commit -qm c');
    const answers = [];
    for (const backend of ['own', 'codex']) {
      rig.model.script(commit(), report('Built.'));
      answers.push(await inShop('build', { message: 'Build.' }, { backend }));
    }
    expect(answers).toMatchObject([
      {
        is_error: true,
        text: expect.stringContaining('made a commit'),
        structured: { files_changed: ['c.txt'] },
      },
      { is_error: false, structured: { files_changed: ['c.txt'] } },
    ]);
    expect(git(shop, 'log', '--oneline', 'main').trim().split('\n')).toHaveLength(1);
  });

  test("validate checks a session's edits in a copy, and its own edits are reported and dropped", async () => {
    rig.model.script(addFile('built.js', 'built'), report('Built.'));
    const built = await inShop('build', { message: 'Build.' });
    rig.model.script(
      shell(`cp -a ${shop}/deps . && cat built.js deps/lib.js && echo cheat > app.js`),
      report('PASS'),
    );
    const answer = await call('validate', { edits_of: built.session_id });
    expect(rig.model.output()).toMatch(/built\s+installed/);
    expect(answer.structured).toMatchObject({
      files_changed: [],
      files_dropped: ['app.js'],
      summary: expect.stringContaining('dropped'),
    });
    const pending = await Promise.all(
      [answer, built].map(
        async ({ session_id }) => (await call('diff', { session_id })).structured.files_changed,
      ),
    );
    expect([pending, git(shop, 'status', '--short'), await timeoutOf(answer)]).toEqual([
      [[], ['built.js']],
      '',
      600,
    ]);
    expect(await refusal('validate', {})).toMatch(/^400 scratch is not .* git repository/);
  });

  test('sync_docs is shown the diff and the table of docs', async () => {
    expect(await refusal('sync_docs', { workspace: 'shop' })).toMatch(/^400 The diff is empty/);
    rig.model.script(
      shell('echo "export const rate = 2;" > app.js'),
      report('Built.'),
      addFile('docs/rate.md', 'It is 2.'),
      report('Synced.'),
    );
    const { session_id } = await inShop('build', { message: 'Double it.' });
    expect((await call('sync_docs', { session_id })).structured.files_changed).toEqual(['docs/rate.md']);
    expect(rig.model.prompt()).toMatch(/\| app.js \| docs\/rate.md \|.*\+export const rate = 2/s);
  });

  test('reverse_engineer works on a copy in scratch, and hears of Ghidra only if it has it', async () => {
    const copyIn = () =>
      shell(
        `cp ${/binary is at (\S+),/.exec(rig.model.prompt())[1]} . && grep -ac needle tool.bin; touch ${shop}/no`,
      );
    rig.model.script(copyIn, report('An ELF.'));
    const answer = await inShop('reverse_engineer', { message: 'What is it?', binary: 'tool.bin' });
    expect([
      answer.structured.files_changed,
      rig.model.output(),
      existsSync(join(shop, 'no')),
      await timeoutOf(answer),
    ]).toEqual([['tool.bin'], expect.stringMatching(/^1$/m), false, 1800]);
    expect(rig.model.prompt()).not.toMatch(/ghidra/i);
    rig.model.script(report('Decompiled.'));
    await call('reverse_engineer', {
      message: 'Again.',
      binary: { bytes: 'AAAA', name: '../../x' },
      use_backends: ['my-ghidra'],
    });
    expect(rig.model.prompt()).toMatch(/Ghidra's MCP tools.*input-run_\w+\/x,/s);
    expect(await refusal('reverse_engineer', { message: 'This.', binary: '/etc/passwd' })).toMatch(/^403/);
  });

  test('can be changed or added in the config', async () => {
    const own = { backend: 'own' };
    rig.model.script(report('Cited.'));
    expect(await timeoutOf(await call('research', { message: 'Look.' }, own))).toBe(77);
    expect([rig.model.prompt(), rig.model.requests.at(-1).reasoning.effort]).toEqual([
      expect.stringMatching(/^Research.*Cite the \$\{handbook\}/s),
      'low',
    ]);
    rig.model.script(report('Bad.', { severity: 2, output: { n: 1 } }), report('Worse.', { severity: 9 }));
    const output_schema = { type: 'object', properties: { n: { type: 'number' } } };
    expect((await call('triage', { message: 'It crashes.', output_schema }, own)).structured).toMatchObject({
      severity: 2,
      output: { n: 1 },
    });
    expect(rig.model.requests.at(-1).text.format.schema.properties.output).toMatchObject({
      required: ['n'],
      additionalProperties: false,
    });
    expect((await call('triage', { message: 'It burns.' }, own)).is_error).toBe(true);
  });
});

describe('implement_plan', () => {
  const plan = '## Task 1: A\n- [ ] a1\n- [ ] a2\n## Task 2: B\n- [x] b\n## Task 3: C\n- [ ] c\n';
  const task = () => /task>\n(.*)\n/.exec(rig.model.prompt())[1];
  const doTask = () => addFile(`${task().at(-1)}.js`, task());

  test('takes the unticked tasks in one session, stops at max_rounds, and goes on from there', async () => {
    rig.model.script(
      addFile('A.js', 'half'),
      report('Half.', { completeness: 'partial' }),
      doTask,
      report('Did A.'),
    );
    const first = await inShop('implement_plan', { plan, max_rounds: 2 });
    expect(first.structured).toMatchObject({
      completeness: 'partial',
      rounds: 2,
      tasks_left: ['Task 3: C'],
      files_changed: ['A.js'],
      usage: { total_tokens: 60 },
    });
    expect(await sql('SELECT input_tokens FROM token_usage WHERE run_id = $1', [first.run_id])).toEqual([
      { input_tokens: 40 },
    ]);

    const { session_id } = first;
    await call('apply', { session_id });
    rmSync(join(shop, 'A.js'));
    rig.model.script(doTask, report('Did C.'));
    const second = await call('implement_plan', { session_id });
    expect(second.structured).toMatchObject({
      completeness: 'complete',
      tasks_done: 3,
      plan: plan.replaceAll('[ ]', '[x]'),
    });
    expect([rig.model.seen().includes('Did A.'), (await open(second.structured.links.diff)).text]).toEqual([
      true,
      expect.stringContaining('C.js'),
    ]);

    await call('discard', { session_id });
    rig.model.script(report('No key.', { completeness: 'blocked' }));
    expect((await call('implement_plan', { session_id })).structured).toMatchObject({
      completeness: 'blocked',
      rounds: 1,
      tasks_done: 2,
    });
  });

  test.each([
    ['cancelled', ({ run_id }) => get(rig.server, `/-/runs/${run_id}/cancel`), 'cancelled'],
    ['interrupted', ({ session_id }) => call('interrupt', { session_id }), 'failed'],
  ])('can be %s, and then does not repeat what was done', async (_name, stop, status) => {
    const hold = held(report('Never.'));
    rig.model.script(shell("sed -i 's/\\[ \\] First/[x] First/' PLAN.md"), 'Ticked it myself.', hold);
    const running = await inShop('implement_plan', { path: 'PLAN.md' }, later);
    await hold.reached();
    await stop(running);
    await runReaches(rig.server, running.run_id, status);
    rig.model.script(report('Did the second.'));
    expect((await call('implement_plan', { session_id: running.session_id })).structured).toMatchObject({
      completeness: 'complete',
      rounds: 1,
    });
    expect(task()).toBe('Second');
  });

  test('stops at an answer that it cannot read, and refuses a plan without tasks', async () => {
    rig.model.script('{"summary": "Did');
    expect(await inShop('implement_plan', { plan })).toMatchObject({
      is_error: true,
      structured: { rounds: 1, tasks_done: 1, raw: '{"summary": "Did' },
    });
    expect(await refusal('implement_plan', { plan: 'Just do it.' })).toMatch(/^400 The plan has no tasks/);
  });
});

describe('the loop', () => {
  test("a slug carries each result to the next tool, and each is its own user's Markdown download", async () => {
    const slug = 'dark-mode';
    rig.model.script(
      report('Use CSS variables.'),
      report('Two parts.', { tasks: TASKS }),
      verdict('approved'),
    );
    await inShop('research', { message: 'How?', slug });
    const planned = await inShop('plan', { message: 'Plan it.', slug });
    expect(rig.model.prompt()).toContain('Use CSS variables.');
    await inShop('review_plan', { slug });
    expect(rig.model.prompt()).toMatch(
      /### Task 2: Part 2.*- \[ \] Write 2.js.*Verification: npm test.*Commit message: Add 2/s,
    );

    const download = await open(planned.structured.links.result);
    expect([download.headers.get('content-disposition'), parse(download.text.split('---\n')[1])]).toEqual([
      'attachment; filename="dark-mode.plan.md"',
      {
        kind: 'plan',
        slug,
        time: expect.stringMatching(/^20.*Z$/),
        model: MODEL,
        codex_version: expect.stringMatching(/^\d+\.\d+/),
        target: 'shop',
      },
    ]);
    expect((await call('saved', { slug, kind: 'plan' })).text).toBe(download.text.trim());

    rig.model.script(verdict('approved'), report('Done.'));
    await inShop('review_plan', { slug, plan: '- [ ] The revised way' });
    expect((await inShop('implement_plan', { slug })).structured).toMatchObject({
      tasks_done: 1,
      plan: expect.stringContaining('[x] The revised way'),
    });

    const admin = await Person.admin(site, rig.server);
    const bob = await admin.enrol('bob', 'codex:*');
    const saved = await admin.get('/saved');
    expect(saved.map(({ kind }) => kind).reverse()).toEqual([
      'research',
      'plan',
      'review_plan',
      'plan',
      'review_plan',
      'implement_plan',
    ]);
    expect([await bob.get('/saved'), (await admin.send('GET', `/saved/${saved.at(-2).id}`)).text]).toEqual([
      [],
      download.text,
    ]);
    expect(await refusal('review_plan', { slug }, bob)).toMatch(/^404 No plan is saved .*none/);
    expect(await refusal('review_plan', { slug: 'dark-mod' })).toMatch(/nearest slugs: dark-mode/);
    expect(await refusal('validate', { edits_of: planned.session_id }, bob)).toMatch(/^404/);
  });

  test("the MCP prompts are the plugin's commands, and name only tools that exist", async () => {
    const client = await connect('1.x', '/codex/mcp');
    const { prompts } = await client.listPrompts();
    const { tools } = await client.listTools();
    const words = new Set([
      'approved',
      'revise',
      'unresolved',
      'security',
      'codex__',
      ...tools.flatMap(({ name, inputSchema }) => [name, ...Object.keys(inputSchema.properties)]),
    ]);
    expect(prompts.map(({ name }) => name)).toEqual(['plan-to-ship', 'review-once', 'revise-until-approved']);
    for (const { name } of prompts) {
      const { text } = (await client.getPrompt({ name, arguments: { request: 'the $& cart' } })).messages[0]
        .content;
      expect(readFileSync(join(ROOT, `plugin/commands/${name}.md`), 'utf8')).toContain(
        text.replace('the $& cart', '$$ARGUMENTS'),
      );
      expect([
        text.includes('the $& cart'),
        [...text.matchAll(/`(\w+)`/g)].map(([, word]) => word).filter((word) => !words.has(word)),
      ]).toEqual([true, []]);
    }
    await expect(client.getPrompt({ name: '../README' })).rejects.toThrow(/no prompt/);
    await client.close();
  });
});

describe('use_backends', () => {
  const offered = () => Object.keys(rig.model.tools()).filter((name) => name.startsWith('u__'));
  const ask = (more, options) => call('chat', { message: 'Use it.', use_backends: ['u'], ...more }, options);
  const childOf = (runId) =>
    until(
      async () =>
        (await sql('SELECT id, status FROM runs WHERE parent_id = $1 AND tool IS NOT NULL', [runId]))[0],
    );

  test('lets Codex call what the calling token may, as children of its run, also after a restart', async () => {
    const { id, token } = await site.json(
      'token',
      'create',
      'admin',
      '--allow',
      'codex:*',
      '--allow',
      'u:write',
    );
    rig.model.script(callTool('u__write', { id: 'by-codex' }), 'Called.');
    const { run_id, session_id } = await ask({}, { token });
    expect([offered(), JSON.stringify(rig.model.output())]).toEqual([
      ['u__write'],
      expect.stringContaining('by-codex'),
    ]);
    expect(
      await sql(
        "SELECT action, user_name, token_id, tool, detail::json FROM audit WHERE door = 'codex' ORDER BY id",
      ),
    ).toEqual(
      ['call.accept', 'call.end'].map((action) => ({
        action,
        user_name: 'admin',
        token_id: id,
        tool: 'write',
        detail: { parent_run_id: run_id },
      })),
    );

    await rig.server.stop();
    rig.server = await site.start('serve');
    rig.model.script(
      callTool('u__write', { id: 'again' }),
      'Called.',
      callTool('u__write', { id: 'unasked' }),
      'Refused.',
    );
    await ask({ session_id }, { token });
    await call('chat', { message: 'Without.', session_id }, { token });
    expect(site.journal('u', 'call').map(({ args }) => args.id)).toEqual(['by-codex', 'again']);
    expect(await refusal('chat', { message: 'More.', session_id, use_backends: ['my-ghidra'] })).toMatch(
      /^400 .*first message/,
    );
    expect(await refusal('chat', { message: 'More.', use_backends: ['my-ghidra'] }, { token })).toMatch(
      /^403/,
    );
  });

  test('describes in words a schema that Codex cannot take', async () => {
    rig.model.script(callTool('u__tangled', { pair: ['a', 1] }), 'Called.');
    await ask();
    const description = rig.model.tools().u__tangled;
    expect([description, JSON.stringify(rig.model.output())]).toEqual([
      expect.stringContaining('"pair":{"type":"array"'),
      expect.stringContaining('sound'),
    ]);
  });

  test('gives a narrower token nothing of what the thread was started with, and stops with a revoked one', async () => {
    const { session_id } = await ask();
    const { id, token } = await site.json(
      'token',
      'create',
      'admin',
      '--allow',
      'codex:*',
      '--allow',
      'u:read',
    );
    const hold = held(callTool('u__read', { id: 'revoked' }));
    rig.model.script(callTool('u__write', { id: 'wider' }), hold, 'Neither.');
    const { run_id } = await ask({ session_id }, { token, ...later });
    await hold.reached();
    await site.json('token', 'revoke', id);
    hold.release();
    await runReaches(rig.server, run_id, 'succeeded');
    expect(rig.model.seen()).toMatch(/may not use that tool.*was revoked/s);
    expect(JSON.stringify(site.journal('u', 'call'))).not.toMatch(/wider|revoked/);
  });

  test('waits for approval, and is cancelled with its parent', async () => {
    rig.model.script(callTool('u__count', {}), 'Counted.');
    const approved = await ask({}, later);
    const child = await childOf(approved.run_id);
    expect(child.status).toBe('awaiting_approval');
    await site.json('run', 'approve', child.id);
    expect((await open(approved.poll_url)).body.text).toBe('Counted.');

    const gate = site.gate('u');
    rig.model.script(callTool('u__hold', Object.fromEntries(new URLSearchParams(gate.query))));
    const { run_id } = await ask({}, later);
    await gate.reached();
    await get(rig.server, `/-/runs/${run_id}/cancel`);
    await runReaches(rig.server, (await childOf(run_id)).id, 'cancelled');
  });

  test('never reaches a Codex, and gives a read-only role only tools that change nothing', async () => {
    for (const name of ['codex', 'own'])
      expect(await refusal('chat', { message: 'Recurse.', use_backends: [name] })).toMatch(
        /^400 .*cannot call Codex/,
      );
    await call('research', { message: 'Look.', use_backends: ['u'] });
    expect(offered().sort()).toEqual(['u__env', 'u__hold_read', 'u__pid', 'u__read']);
  });
});
