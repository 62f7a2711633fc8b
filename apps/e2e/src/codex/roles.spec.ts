import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { git } from '../harness/codex.js';
import { get, open } from '../harness/http.js';
import { addFile, MODEL_KEY, report, shell } from '../harness/model.js';
import { call, connect, inShop, refusal, rig, shop, TASKS, timeoutOf } from './roles-site.js';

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
    expect([byPost.text, byMcp.content[0].text]).toEqual(['In short.', 'In short.']);
    expect(JSON.stringify(byMcp)).not.toContain('At length.');
    expect([byMcp.structuredContent, byPost.structured].map(Object.keys)).toEqual([
      ['text', 'summary', 'links', 'session_id'],
      ['summary', 'links'],
    ]);
    for (const structured of [byMcp.structuredContent, byPost.structured]) {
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
      expect([rig.model.hasWebSearch(), rig.model.prompt().includes('no web search')]).toEqual([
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
