import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { startIdentityProvider } from '../harness/identity-provider.js';
import { Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { Visitor } from '../harness/visitor.js';

const site = new Site();
let provider, server, admin;

async function configure(oidc) {
  const reloads = () => server?.logs.filter(({ msg }) => msg === 'config reloaded').length;
  const before = reloads();
  site.configure({
    auth: { oidc: { issuer: provider.issuer, client_id: 'toolgate', ...oidc } },
    backends: { u: site.unruly('u'), v: site.unruly('v') },
  });
  if (server) await until(() => reloads() > before);
}

beforeAll(async () => {
  provider = await startIdentityProvider();
  Object.assign(site.env, {
    DATABASE_URL: await newDatabase(),
    TOOLGATE_OIDC_CLIENT_SECRET: provider.secret,
  });
  await configure({ groups_claim: 'groups', create_users: ['Staff'] });
  server = await site.start('serve');
  provider.register(`${server.url}/-/sso/callback`);
  admin = await Person.admin(site, server);
  await Promise.all(['u', 'v'].map((name) => get(server, `/${name}/tools`)));
});
afterAll(async () => {
  provider.close();
  await site.close();
});

const becomes = (path, who, status) => until(async () => (await get(server, path, who)).status === status);

describe('a group', () => {
  let bob;

  test('gives its members its patterns beside their own, at once', async () => {
    bob = await admin.enrol('bob', 'u:pid');
    await site.json('group', 'add', 'Platform Team', '--allow', 'v:pid');
    expect((await get(server, '/v/call/pid', bob)).status).toBe(403);
    expect(await site.json('group', 'join', 'platform team', 'bob')).toMatchObject({
      name: 'Platform Team',
      members: ['bob'],
    });
    await becomes('/v/call/pid', bob, 200);
    await site.json('group', 'allow', 'Platform Team', 'u:coun*');
    await becomes('/u/call/count', bob, 200);
    expect([
      (await get(server, '/u/call/pid', bob)).status,
      (await get(server, '/v/call/count', bob)).status,
    ]).toEqual([200, 403]);
  });

  test('does not widen a narrowed token', async () => {
    const narrow = await bob.do('POST', '/tokens', { label: 'narrow', allow: ['u:*'] });
    expect([
      (await get(server, '/u/call/count', narrow)).status,
      (await get(server, '/v/call/pid', narrow)).status,
    ]).toEqual([200, 403]);
  });

  test("is named as the reason on a user's page", async () => {
    expect((await admin.get('/users/bob')).access).toMatchObject([
      {
        backend: 'u',
        tools: ['pid', 'count'],
        grants: [
          { pattern: 'u:pid', group: null },
          { pattern: 'u:coun*', group: 'Platform Team' },
        ],
      },
      { backend: 'v', tools: ['pid'], grants: [{ pattern: 'v:pid', group: 'Platform Team' }] },
    ]);
  });

  test('has a pattern that matches nothing flagged, by the command, in the list and on Home', async () => {
    expect(
      (await site.run(['group', 'allow', 'Platform Team', 'v:pdi', 'w:*', 'v:prompts/get'])).stderr.match(
        /".*?"/g,
      ),
    ).toEqual(['"v:pdi"', '"w:*"']);
    expect((await admin.get('/groups'))[0].unmatched).toEqual(['v:pdi', 'w:*']);
    expect(await admin.get('/attention')).toContainEqual(
      expect.objectContaining({ kind: 'group_unmatched', subject: 'Platform Team' }),
    );
  });

  test('shows a disabled member as such', async () => {
    await site.json('user', 'disable', 'bob');
    expect((await site.run(['group', 'list'])).stdout).toContain('bob (disabled)');
    expect((await admin.get('/tokens?user=bob')).map(({ state }) => state)).toEqual([
      'user_disabled',
      'user_disabled',
    ]);
    await site.json('user', 'enable', 'bob');
  });

  test('takes back what it gave when a pattern, a member or the group itself goes', async () => {
    await becomes('/u/call/count', bob, 200);
    await site.json('group', 'disallow', 'Platform Team', 'u:coun*');
    await becomes('/u/call/count', bob, 403);
    await site.json('group', 'leave', 'Platform Team', 'bob');
    await becomes('/v/call/pid', bob, 403);
    await admin.do('PATCH', '/users/bob', { groups: ['Platform Team'] });
    await becomes('/v/call/pid', bob, 200);
    await site.json('group', 'remove', 'Platform Team');
    await becomes('/v/call/pid', bob, 403);
    expect(
      (await admin.get('/audit?action=group&limit=3')).map(({ sentence }) =>
        sentence.replace(/^\S+ \(/, '('),
      ),
    ).toEqual([
      '(command line) removed the group Platform Team.',
      'admin put bob in the group Platform Team.',
      '(command line) took bob out of the group Platform Team.',
    ]);
  });

  test.each([
    [['add', 'a/b'], "cannot be a group's name"],
    [['add', 'ops', '--allow', 'files'], 'is not a pattern'],
    [['join', 'nobody', 'bob'], 'There is no group "nobody"'],
  ])('says what is wrong with %j', async (args, reason) => {
    expect(await site.run(['group', ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(reason),
    });
  });
});

describe('single sign-on', () => {
  const carol = { sub: 'c', email: 'Carol@example.com', email_verified: true };

  /** It gives the page that the browser ends on, and who it is then signed in as. */
  async function signIn(claims, visitor = new Visitor()) {
    provider.next = claims;
    const form = await visitor.go(`${server.url}/-/sign-in`);
    const page = await visitor.submit({ ...form, url: `${server.url}/-/sso` });
    return { page, visitor, me: (await visitor.go(`${server.url}/-/api/me`)).body };
  }

  beforeAll(async () => {
    await admin.do('POST', '/groups', { name: 'dev', allow: ['u:*'] });
    await admin.do('POST', '/groups', { name: 'ops', allow: ['v:*'] });
  });

  test('makes a member of a chosen group a user at their first sign-in, and nobody else', async () => {
    expect((await signIn({ ...carol, groups: ['dev'] })).page.status).toBe(403);
    expect((await signIn({ ...carol, groups: ['/staff', 'dev', 'admin'] })).me).toMatchObject({
      name: 'carol@example.com',
      admin: false,
      backends: ['u'],
    });
    expect((await admin.get('/groups')).map(({ name }) => name)).toEqual(['dev', 'ops']);
  });

  test("follows the provider's groups at each sign-in, and keeps those that an admin gave", async () => {
    expect((await signIn({ ...carol, groups: 'ops' })).me.backends).toEqual(['v']);
    await site.json('group', 'join', 'dev', 'carol@example.com');
    expect((await signIn(carol)).me.backends).toEqual(['u']);
  });

  test('never lets a name at the provider take over a user', async () => {
    const { page, me } = await signIn({
      sub: 'x',
      preferred_username: 'bob',
      email: 'carol@example.com',
      groups: ['staff'],
    });
    expect([page.text, me.code]).toEqual([
      expect.stringContaining('already a user named bob'),
      'unauthorized',
    ]);
    expect((await signIn({ sub: 'd', preferred_username: 'Dana', groups: ['staff'] })).me.name).toBe('dana');
  });

  test('does not bring back a user who was removed', async () => {
    await admin.do('DELETE', '/users/dana');
    expect((await signIn({ sub: 'd', preferred_username: 'Dana', groups: ['staff'] })).page.status).toBe(403);
  });

  test('gives nobody a name that a user has had, nor an address that is not verified', async () => {
    await admin.enrol('ed@example.com');
    await admin.do('DELETE', '/users/ed@example.com');
    for (const claims of [
      { email: 'ed@example.com', email_verified: true },
      { preferred_username: 'dana' },
      { preferred_username: 'boss@example.com' },
    ])
      expect((await signIn({ sub: 'e', groups: ['staff'], ...claims })).page.status).toBe(403);
  });

  test('confirms an admin who has no password, and only as themselves', async () => {
    await (await admin.confirmed()).do('PATCH', '/users/carol@example.com', { admin: true });
    const confirm = (visitor) =>
      visitor.go(`${server.url}/-/sso/confirm?next=/-/console/admin/backends-add`, { stopAt: /#/ });
    const { visitor } = await signIn(carol);
    const { next } = await confirm(visitor);
    expect(next).toMatch(/\/-\/console\/admin\/backends-add#confirmation=/);
    const headers = {
      cookie: visitor.cookieAt(server.url),
      'toolgate-console': '1',
      'toolgate-confirmation': next.split('=')[1],
    };
    const body = JSON.stringify({ name: 'wiki', entry: { url: 'http://127.0.0.1:9/mcp' } });
    expect((await open(`${server.url}/-/api/backends`, { method: 'POST', headers, body })).status).toBe(204);

    // A thief who has the provider's cookie too leaves out the request to sign in again.
    const request = new URL(
      (await visitor.go(`${server.url}/-/sso/confirm`, { stopAt: /prompt=login/ })).next,
    );
    for (const name of ['prompt', 'max_age']) request.searchParams.delete(name);
    expect((await visitor.go(request.href)).text).toContain('did not say that you have just signed in');

    provider.next = { sub: 'thief' };
    const stolen = await confirm(new Visitor({ gateway: server, cookie: headers.cookie }));
    expect([stolen.status, stolen.next]).toEqual([403, false]);
  });

  test('reads groups from a nested claim, and leaves them alone without groups_claim', async () => {
    const groupsOf = async () => (await admin.get('/users/carol@example.com')).groups;
    await configure({ groups_claim: 'realm.roles' });
    await signIn({ ...carol, realm: { roles: ['ops'] } });
    expect(await groupsOf()).toEqual(['dev', 'ops']);
    await configure({});
    await signIn(carol);
    expect(await groupsOf()).toEqual(['dev', 'ops']);
  });
});
