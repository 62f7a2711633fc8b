// Each answer of the scripted model costs 15 tokens.
import { useCodexSite } from '../harness/codex-site.js';
import { makeRepository } from '../harness/codex.js';
import { get } from '../harness/http.js';
import { addFile, report, shell } from '../harness/model.js';
import { Person } from '../harness/person.js';

let admin, alice, sessionId;

const rig = useCodexSite(
  (model, site) => ({
    codex: model.backend({ workspaces: { shop: makeRepository(site.path('shop'), { 'a.txt': 'a\n' }) } }),
  }),
  { limits: { codex_tokens_per_day: 50 } },
);

beforeAll(async () => {
  admin = await Person.admin(rig.site, rig.server);
  alice = await admin.enrol('alice', '*');
});

function chat(who, ...steps) {
  rig.model.script(...steps);
  return rig.call(
    'chat',
    { message: 'Go on.', workspace: 'shop', mode: 'edit', session_id: who === alice ? sessionId : undefined },
    who,
  );
}

test('a user is warned before their budget is reached, in the answer and on Home', async () => {
  const first = await chat(alice, shell('echo b >> a.txt'), 'Added.');
  sessionId = first.structured.session_id;
  expect([first.text, await alice.get('/attention')]).toEqual(['Added.', []]);
  expect((await alice.get('/me/budget')).budget).toMatchObject({ used: 30, limit: 50 });

  const second = await chat(alice, 'Nothing more.');
  expect(second.text).toContain(
    "Nothing more.\n\nNote from the gateway: You have used 45 of today's 50 Codex tokens.",
  );
  expect(second.structured.warnings).toHaveLength(1);
  expect(await alice.get('/attention')).toMatchObject([{ kind: 'budget' }]);
});

test('the turn that crosses it is finished, and the next is refused without asking the model', async () => {
  expect((await chat(alice, 'The last.')).text).toMatch(
    /^The last.*60 of today's 50.*Wait until midnight UTC/s,
  );
  const { status, body, headers } = await get(rig.server, '/codex/call/chat?message=More', alice);
  expect([status, body.code]).toEqual([429, 'budget_spent']);
  expect(Number(headers.get('retry-after'))).toBeLessThanOrEqual(86_400);
  expect(Number(headers.get('retry-after'))).toBeGreaterThan(0);
  expect(await rig.refusal('research', { message: 'More' }, alice)).toContain('429 Codex was not asked.');
});

test('their edits can still be applied, and others still have their own budget', async () => {
  expect((await alice.get(`/sessions/${sessionId}`)).edits).toBe('pending');
  expect((await rig.call('apply', { session_id: sessionId }, alice)).text).toContain('Applied');
  expect(await alice.get(`/sessions/${sessionId}`)).toMatchObject({
    edits: 'applied',
    files: ['a.txt'],
    diff: expect.stringContaining('+b'),
  });
  expect((await chat({}, 'For the admin.')).text).toBe('For the admin.');
});

test('a new name does not renew it, and a new day does', async () => {
  await admin.do('POST', '/users/alice/rename', { name: 'alicia' });
  expect(await rig.refusal('chat', { message: 'More' }, alice)).toContain('429');
  await rig.sql("UPDATE token_usage SET at = at - interval '1 day'");
  expect((await chat(alice, 'Good morning.')).text).toBe('Good morning.');
});

test('a role of several turns stops when the budget runs out, and keeps what it has done', async () => {
  await rig.sql("UPDATE token_usage SET input_tokens = 40 WHERE at > now() - interval '1 hour'");
  const before = rig.model.requests.length;
  rig.model.script(addFile('first.js', 'first'), report('Did the first.'));
  const answer = await rig.call(
    'implement_plan',
    { workspace: 'shop', plan: '## Task 1: A\n- [ ] a\n## Task 2: B\n- [ ] b\n' },
    alice,
  );
  expect([answer.code, rig.model.requests.length - before]).toEqual(['budget_spent', 2]);
  expect(await alice.get(`/sessions/${answer.session_id}`)).toMatchObject({
    edits: 'pending',
    files: ['first.js'],
  });
});
