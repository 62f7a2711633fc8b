// Cases that need a gateway of their own.
import { toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler } from '@modelcontextprotocol/server';
import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { Visitor } from '../harness/visitor.js';
import { listen, serverFor, startNotes } from './notes-server.js';

const started = [];
afterEach(() => Promise.all(started.splice(0).map((each) => each.close())));

async function newSite(backends) {
  const site = new Site();
  started.push(site);
  Object.assign(site.env, { DATABASE_URL: await newDatabase(), TOOLGATE_SECRET_KEY: 'k'.repeat(32) });
  return site.configure({ backends: backends(site) });
}

async function startConnected(options) {
  const notes = await startNotes(options);
  started.push(notes);
  const site = await newSite(() => ({ notes: { url: notes.url, required: true } }));
  const server = await site.start('serve');
  await new Visitor(await Person.admin(site, server)).connect(`${server.url}/-/connect/notes`, {
    account: 'team',
  });
  return { notes, site, server };
}

test('one Toolgate is a remote OAuth server of another, and its user is the one who signed in there', async () => {
  const inner = await newSite((site) => ({ u: site.unruly('u') }));
  const upstream = await inner.start('serve');
  const outer = await newSite(() => ({ home: { url: `${upstream.url}/mcp`, scope: 'user' } }));
  const server = await outer.start('serve');
  const [there, here] = [
    await (await Person.admin(inner, upstream)).enrol('alice', 'u:read'),
    await Person.admin(outer, server),
  ];

  const { connect_url } = (await get(server, '/home/call/u__read?id=hello')).body;
  expect(
    (await new Visitor(here, there).connect(connect_url, { decision: 'allow', backend: 'u' })).text,
  ).toContain('home is connected');
  expect((await get(server, '/home/call/u__read?id=hello')).body.text).toBe('hello');
  expect((await get(server, '/home/call/u__write?id=hello')).body.code).toBe('unknown_tool');
  expect(await inner.json('audit')).toContainEqual(expect.objectContaining({ user: 'alice', tool: 'read' }));

  const grants = async () =>
    (await there.get('/tokens')).filter(
      ({ label, state }) => label.startsWith('Toolgate') && state === 'active',
    );
  expect(await grants()).toHaveLength(1);
  await here.do('DELETE', '/connections/home');
  expect(await grants()).toEqual([]);
});

test('a connection outlives a new secret key, a backup and a restore', async () => {
  const { notes, site } = await startConnected();
  await site.stopAll();
  const keys = { TOOLGATE_SECRET_KEY: 'n'.repeat(32), TOOLGATE_OLD_SECRET_KEY: site.env.TOOLGATE_SECRET_KEY };
  expect((await site.run(['secret', 'rotate'], keys)).code).toBe(0);
  expect((await site.run(['backup', site.path('backup')])).code).toBe(0);
  Object.assign(site.env, {
    TOOLGATE_SECRET_KEY: keys.TOOLGATE_SECRET_KEY,
    DATABASE_URL: await newDatabase(),
  });
  expect(await site.run(['restore', site.path('backup')])).toMatchObject({ code: 0 });
  notes.expireAll();
  expect((await get(await site.start('serve'), '/notes/call/whoami')).body.text).toBe('team');
});

test('a token is refreshed before it expires', async () => {
  const { notes, server } = await startConnected({ tokenLifeS: 5 });
  await until(async () => {
    expect((await get(server, '/notes/call/whoami')).body.text).toBe('team');
    return notes.refreshes > 0;
  });
});

test('a worker that is told to stop during a refresh stores the new tokens first', async () => {
  const { notes, site, server } = await startConnected();
  let stopped;
  notes.onToken = async () => {
    notes.onToken = undefined;
    stopped = server.stop('SIGINT');
    await server.logged('worker draining');
  };
  notes.expireAll();
  await get(server, '/notes/call/whoami').catch(() => undefined);
  await stopped;
  notes.expireAll();
  expect((await get(await site.start('serve'), '/notes/call/whoami')).body.text).toBe('team');
});

test('a server with no registration, as Home Assistant describes itself, knows the gateway by its metadata document', async () => {
  const home = await listen(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, home.origin);
    const send = (body) => response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
    if (pathname === '/.well-known/oauth-protected-resource')
      return send({ resource: home.origin, authorization_servers: [home.origin] });
    if (pathname === '/.well-known/oauth-authorization-server')
      return send({
        issuer: home.origin,
        authorization_endpoint: `${home.origin}/auth/authorize`,
        token_endpoint: `${home.origin}/auth/token`,
        response_types_supported: ['code'],
        client_id_metadata_document_supported: true,
      });
    if (pathname === '/auth/token') return send({ access_token: 'token-of-the-house', token_type: 'Bearer' });
    if (pathname === '/auth/authorize') {
      const { client_id, redirect_uri, state } = Object.fromEntries(searchParams);
      const document = (await open(client_id)).body;
      const isKnown = document.client_id === client_id && document.redirect_uris.join() === redirect_uri;
      return response
        .writeHead(isKnown ? 302 : 403, isKnown ? { location: `${redirect_uri}?code=1&state=${state}` } : {})
        .end();
    }
    if (pathname !== '/api/mcp') return response.writeHead(404).end();
    if (request.headers.authorization !== 'Bearer token-of-the-house') return response.writeHead(401).end();
    return toNodeHandler(createMcpHandler(() => serverFor({ calls: [] }, 'resident')))(request, response);
  });
  started.push(home);
  const site = await newSite(() => ({ home: { url: `${home.origin}/api/mcp` } }));
  const server = await site.start('serve');
  const admin = await Person.admin(site, server);
  await new Visitor(admin).connect((await get(server, '/home/call/whoami')).body.connect_url);
  expect((await get(server, '/home/call/whoami')).body.text).toBe('resident');
  expect(await admin.do('DELETE', '/connections/home')).toEqual({ revocation: 'not_offered' });
});
