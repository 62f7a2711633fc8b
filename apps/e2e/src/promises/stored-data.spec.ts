// The second promise to users: what they stored with a release opens whole in every later one.
import { readFileSync } from 'node:fs';
import { callCodex, makeRepository } from '../harness/codex.js';
import { get, listMcpTools, open, runReaches } from '../harness/http.js';
import { shell, startModel } from '../harness/model.js';
import { connectApp, requestTokens } from '../harness/oauth.js';
import { PASSWORD, Person } from '../harness/person.js';
import { buildRelease, RELEASES } from '../harness/release.js';
import { freePort } from '../harness/signals.js';
import { Site } from '../harness/site.js';

describe.each(Object.keys(RELEASES))('a data folder of version %s', (version) => {
  const site = new Site();
  const stored = {};
  let model, server, alice;
  const call = async (path) => (await get(server, path, alice)).body;

  beforeAll(async () => {
    model = await startModel();
    site.env.TOOLGATE_PORT = String(await freePort());
    site.configure({
      backends: {
        u: site.unruly('u', { scope: 'user', env: { KEY: '${secret:api_key}' }, ask_tools: ['write'] }),
        codex: model.backend({ workspaces: { shop: makeRepository(site.path('shop'), { 'a.txt': 'a\n' }) } }),
      },
    });
    site.root = buildRelease(version);
    server = await site.spawn(['serve']).ready();
    alice = await (await Person.admin(site, server)).enrol('alice', '*');
    await alice.do('PUT', '/secrets/api_key', { value: 'a secret of hers' });
    stored.media = await call('/u/call/media?_key=once');
    stored.waiting = await call('/u/call/write?id=later');
    stored.link = await alice.do('POST', '/links', { backend: 'u', tool: 'env', arguments: {} });
    stored.app = await connectApp(alice, ['u']);
    model.script(shell('echo edited >> a.txt'));
    stored.turn = await callCodex(
      server,
      'chat',
      { message: 'The word is teal.', workspace: 'shop', mode: 'edit' },
      alice,
    );
    stored.audit = await site.json('audit');
    await site.stopAll();

    site.root = undefined;
    server = await site.spawn(['serve']).ready();
  }, 600_000);
  afterAll(async () => {
    await site.close();
    model.close();
  });

  test('keeps a password, a sign-in, a token, a link and a secret', async () => {
    const again = await Person.submit(server, '/-/sign-in', { name: 'alice', password: PASSWORD });
    for (const person of [alice, again])
      expect(await person.get('/tokens')).toContainEqual(expect.objectContaining({ id: alice.tokenId }));
    expect((await open(stored.link.url)).body.structured.KEY).toBe('a secret of hers');
  });

  test('keeps a run with its key and its file, and the audit log', async () => {
    expect((await call('/u/call/media?_key=once')).run_id).toBe(stored.media.run_id);
    expect((await open(stored.media.files[0].url)).bytes.toString('latin1')).toBe('\x89PNG\r\n\x1a\n\0\xff');
    expect(stored.audit.map(({ action }) => action)).toContain('call.end');
    expect(await site.json('audit', '--limit', '1000')).toEqual(expect.arrayContaining(stored.audit));
  });

  test('keeps a call that waits for approval', async () => {
    await alice.decide(stored.waiting.run_id, 'approved');
    await runReaches(server, stored.waiting.run_id, 'succeeded', alice);
    expect(site.journal('u', 'call').filter(({ args }) => args.id === 'later')).toHaveLength(1);
  });

  test('keeps an OAuth grant, whose tokens still work and refresh', async () => {
    const { client_id, access_token, refresh_token } = stored.app;
    const sees = async (token) =>
      (await listMcpTools(`${server.url}/mcp`, token)).text.match(/"(u__env|codex__chat)"/g);
    expect(await sees(access_token)).toEqual(['"u__env"']);
    const refreshed = await requestTokens(server, { grant_type: 'refresh_token', client_id, refresh_token });
    expect(await sees(refreshed.access_token)).toEqual(['"u__env"']);
  });

  test('keeps a Codex session, which goes on and applies its pending edits', async () => {
    const { session_id } = stored.turn;
    model.script(shell('echo more >> a.txt'));
    await callCodex(server, 'chat', { session_id, message: 'Go on.', mode: 'edit' }, alice);
    await callCodex(server, 'apply', { session_id }, alice);
    expect([model.seen(), readFileSync(site.path('shop/a.txt'), 'utf8')]).toEqual([
      expect.stringContaining('The word is teal.'),
      'a\nedited\nmore\n',
    ]);
  });
});
