import { useCodexSite } from '../harness/codex-site.js';
import { makeRepository, writeFiles } from '../harness/codex.js';
import { get } from '../harness/http.js';
import { modernRequest } from '../harness/mcp.js';
import { addFile, callTool, finding, held, message, report, shell, verdict } from '../harness/model.js';

let shop;
const rig = useCodexSite((model, site) => {
  shop = makeRepository(site.path('shop'), {
    '.gitignore': 'dist/\nAGENTS.override.md\n',
    'AGENTS.md': 'The rule for all.',
    'src/AGENTS.md': 'The rule of the folder.',
    'src/a.js': 'Text of a.',
    'src/deep/b.ts': 'Text of b.',
    'src/[id].js': 'Text of the route.',
    'src/logo.js': '\0',
  });
  writeFiles(shop, { 'dist/built.js': 'Text of the build.', 'AGENTS.override.md': 'My own rule.' });
  return { codex: model.backend({ workspaces: { shop } }) };
});
const { call, refusal } = rig;
const chat = (more, options) => call('chat', { message: 'Go.', ...more }, options);
const NEWER_MODEL = { model: 'gpt-6.3-astra' };

describe('phases', () => {
  test('the answer is its parts and its end, without the remarks on the way', async () => {
    rig.model.script(
      [message('Looking.', 'commentary'), message('First half.', 'partial_answer'), shell('true')],
      message('Second half.', 'final_answer'),
    );
    expect((await chat()).text).toBe('First half.\n\nSecond half.');
  });

  test('a remark is no verdict and no output, even in the form of one', async () => {
    rig.model.script(message(verdict('approved'), 'commentary'), []);
    expect((await call('review_plan', { plan: 'Do it.' })).structured.verdict).toBe('unresolved');
    const output_schema = { type: 'object', properties: { n: { type: 'integer' } } };
    rig.model.script([message('{"n": 0}', 'commentary'), message('{"n": 7}', 'final_answer')]);
    expect((await chat({ output_schema })).structured.output).toEqual({ n: 7 });
  });

  test.each([
    ['chat', {}, 'Done.'],
    ['research', { brief: true }, report('Done.')],
  ])(
    'what Codex puts to the user is in the result of %s, and does not replace the answer',
    async (tool, more, answer) => {
      rig.model.script(
        callTool('request_user_input_async', {
          questions: [{ title: 'Which currency?', options: ['euro', 'yen'] }],
        }),
        callTool('send_message_to_user_async', { message: 'I assume euro.' }),
        message(answer, 'final_answer'),
      );
      expect(await call(tool, { message: 'Go.', ...NEWER_MODEL, ...more })).toMatchObject({
        is_error: false,
        text: expect.stringMatching(/^Done\..*Which currency\? \(euro \/ yen\).*I assume euro/s),
        structured: {
          questions: [
            { question: 'Which currency?', options: ['euro', 'yen'] },
            { question: 'I assume euro.' },
          ],
        },
      });
    },
  );
});

test("an effort is one of the model's catalogue, or the nearest that it has, and holds for one message", async () => {
  const effortOf = async (args) => [(await chat(args)).text, rig.model.requests.at(-1).reasoning.effort];
  expect(await effortOf({ ...NEWER_MODEL, reasoning_effort: 'max' })).toEqual(['ok', 'max']);
  expect(await effortOf({ ...NEWER_MODEL, reasoning_effort: 'minimal' })).toEqual([
    expect.stringContaining('so low was used'),
    'low',
  ]);
  const { session_id } = await chat({ model: 'gpt-5.5' });
  const usual = rig.model.requests.at(-1).reasoning.effort;
  expect(await effortOf({ session_id, reasoning_effort: 'max' })).toEqual([
    expect.stringContaining('so xhigh was used'),
    'xhigh',
  ]);
  expect(await effortOf({ session_id })).toEqual(['ok', usual]);
  expect(await refusal('chat', { message: 'Go.', reasoning_effort: 'hard' })).toMatch(
    /^400 reasoning_effort: .* low, medium, high/,
  );
});

describe('output_schema', () => {
  test('is made strict, and the output still fits the schema that was given', async () => {
    const item = {
      type: 'object',
      properties: { name: { type: 'string' }, size: { enum: ['S', 'L'] } },
      required: ['name'],
    };
    const output_schema = {
      type: 'object',
      properties: {
        items: { type: 'array', items: item },
        id: { oneOf: [{ type: 'string' }, { type: 'null' }] },
      },
      required: ['items', 'id'],
    };
    rig.model.script('{"items": [{"name": "hat", "size": null}], "id": null}');
    expect((await chat({ output_schema })).structured.output).toEqual({ items: [{ name: 'hat' }], id: null });
    const strictItem = {
      type: 'object',
      properties: { name: { type: 'string' }, size: { anyOf: [{ enum: ['S', 'L'] }, { type: 'null' }] } },
      required: ['name', 'size'],
      additionalProperties: false,
    };
    expect(rig.model.requests.at(-1).text.format.schema).toEqual({
      type: 'object',
      properties: {
        items: { type: 'array', items: strictItem },
        id: { anyOf: [{ type: 'string' }, { type: 'null' }] },
      },
      required: ['items', 'id'],
      additionalProperties: false,
    });
  });

  test.each([
    ['chat', { type: 'array', items: { type: 'string' } }, /^400 output_schema must be an object/],
    [
      'chat',
      { properties: { prices: { type: 'object', additionalProperties: { type: 'number' } } } },
      /^400 output_schema.properties.prices is an object with names/,
    ],
    [
      'research',
      { properties: { a: { type: 'array', items: { not: { type: 'null' } } } } },
      /^400 output_schema.properties.a.items uses not/,
    ],
  ])('of %s that has no strict form is refused by its place: %j', async (tool, output_schema, answer) => {
    expect(await refusal(tool, { message: 'Go.', output_schema })).toMatch(answer);
  });
});

describe('implement_plan', () => {
  const implement = () => call('implement_plan', { workspace: 'shop', plan: '- [ ] First\n- [ ] Second\n' });
  const partial = report('Nearly.', { completeness: 'partial' });

  test.each([
    ['changes nothing', () => [partial], 1],
    [
      'only takes back an earlier one',
      () => ['a', 'b', 'a'].flatMap((text) => [shell(`echo ${text} > f`), partial]),
      3,
    ],
  ])('stops at a round that %s, and says why', async (_name, steps, rounds) => {
    rig.model.script(...steps(), ...Array(20).fill(partial));
    expect((await implement()).structured).toMatchObject({
      rounds,
      completeness: 'partial',
      tasks_done: 0,
      summary: expect.stringMatching(/made no progress.*"First"/),
    });
  });

  test('goes on past a task that is done but not verified, and does not call the whole complete', async () => {
    rig.model.script(
      addFile('1.js', '1'),
      report('No database here.', { verified: false }),
      addFile('2.js', '2'),
      report('Passes.', { verified: true }),
    );
    expect((await implement()).structured).toMatchObject({
      rounds: 2,
      completeness: 'partial',
      tasks_left: [],
      tasks_unverified: ['First'],
      summary: expect.stringContaining('Done but not verified: First.'),
    });
  });
});

describe('a failure', () => {
  const DOORS = {
    async mcp(args) {
      const { content } = await modernRequest(`${rig.server.url}/mcp`, 'tools/call', {
        name: 'codex__chat',
        arguments: args,
      });
      return content.map(({ text }) => text).join('\n');
    },
    post: async (args) =>
      (await get(rig.server, '/codex/call/chat', { method: 'POST', body: JSON.stringify(args) })).text,
    page: async (args) =>
      (await get(rig.server, `/codex/call/chat?_format=text&${new URLSearchParams(args)}`)).text,
  };
  const sessionIn = (text) => /session_id\W+(ses_\w+)/.exec(text)[1];

  test.each(Object.keys(DOORS))(
    'gives its session, and a timeout is an argument, at the door %s',
    async (door) => {
      rig.model.script({ status: 429, error: { type: 'usage_limit_reached' } });
      const limited = await DOORS[door]({ message: 'Remember the otter.' });
      const session_id = sessionIn(limited);
      rig.model.script(held('Too late.'));
      const late = await DOORS[door]({ message: 'Slow.', session_id, timeout_s: 1 });
      expect([limited, late, sessionIn(late)]).toEqual([
        expect.stringContaining('usage limit'),
        expect.stringContaining('timeout_s'),
        session_id,
      ]);
      rig.model.script(...Array(2).fill('In time.'));
      expect([
        await DOORS[door]({ message: 'Again.', session_id, timeout_s: 300 }),
        rig.model.seen(),
      ]).toEqual([expect.stringContaining('In time.'), expect.stringContaining('otter')]);
    },
  );
});

test('a later round of a review sends only what changed, until the thread has been compacted', async () => {
  const round = async (args) => {
    rig.model.script(verdict('revise', finding('P1', 'one.js:1', 'The objection.')));
    const { session_id } = await call('review_code', {
      workspace: 'shop',
      change_summary: 'The purpose.',
      ...args,
    });
    const texts = [
      '+kept as it is',
      '+first version',
      '+second version',
      '+withdrawn',
      'Priorities:',
      'The purpose.',
      'The objection.',
    ];
    return { session_id, sent: texts.filter((text) => rig.model.prompt().includes(text)) };
  };
  writeFiles(shop, { 'kept.js': 'kept as it is\n', 'one.js': 'first version\n', 'src/a.js': 'withdrawn\n' });
  const { session_id, sent } = await round();
  expect(sent).toEqual(['+kept as it is', '+first version', '+withdrawn', 'Priorities:', 'The purpose.']);

  writeFiles(shop, { 'one.js': 'second version\n', 'src/a.js': 'Text of a.' });
  expect((await round({ session_id })).sent).toEqual(['+second version']);
  expect(rig.model.prompt()).toMatch(
    /unchanged since the last round>\ndiff: kept.js\n.*no longer part of the material>\ndiff: src\/a.js\n/s,
  );

  await call('compact', { session_id });
  expect((await round({ session_id })).sent).toEqual([
    '+kept as it is',
    '+second version',
    'Priorities:',
    'The purpose.',
    'The objection.',
  ]);
});

describe('files', () => {
  const attached = async (files, more) => {
    await chat({ workspace: 'shop', files, ...more });
    return rig.model.prompt().match(/Text of [\w ]+/g);
  };

  test('takes globs, which leave out what git ignores and what is no text', async () => {
    expect(await attached(['**/*.{js,ts}'])).toEqual(['Text of the route', 'Text of a', 'Text of b']);
    expect(await attached(['*.js', 'a.js'], { cwd: 'src', mode: 'edit' })).toEqual([
      'Text of the route',
      'Text of a',
    ]);
    expect(await attached(['src/[id].js'])).toEqual(['Text of the route']);
  });

  test.each([
    ['*.py', /^400 files: "\*.py" matches no text file/],
    ['../*', /^400 .*must stay inside the workspace/],
    ['{/etc,src}/*', /^400 .*must stay inside the workspace/],
  ])('refuses %s', async (pattern, answer) => {
    expect(await refusal('chat', { message: 'Go.', workspace: 'shop', files: [pattern] })).toMatch(answer);
  });
});

test.each(['read_only', 'edit'])(
  'AGENTS.override.md takes the place of the AGENTS.md beside it, in the mode %s',
  async (mode) => {
    await chat({ workspace: 'shop', cwd: 'src', mode });
    expect(rig.model.seen().match(/My own rule|The rule \w+ \w+/g)).toEqual([
      'My own rule',
      'The rule of the',
    ]);
  },
);
