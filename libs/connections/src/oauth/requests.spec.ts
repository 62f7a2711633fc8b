// No connection is opened here: the names resolve by a table, and the transport below fetch only records what it is asked.
import dns from 'node:dns';
import { jest } from '@jest/globals';

const asked = [];
const documents = new Map();
const record = async (url) => {
  asked.push(String(url));
  return documents.has(String(url))
    ? Response.json(documents.get(String(url)))
    : new Response(null, { status: 404 });
};
class Agent {
  compose = () => this;
}
jest.unstable_mockModule('undici', () => ({ Agent, ProxyAgent: Agent, fetch: record }));
const { discover } = await import('./discovery.js');

const ADDRESSES = { 'notes.example': '93.184.215.14', 'home.example': '192.168.1.5' };
beforeEach(() => {
  asked.length = 0;
  jest
    .spyOn(dns, 'lookup')
    .mockImplementation((host, _options, done) =>
      host in ADDRESSES ? done(null, [{ address: ADDRESSES[host] }]) : done(new Error('unknown')),
    );
  // With a proxy, names are checked before the transport sees them. Without one, the transport's own lookup refuses them.
  jest.replaceProperty(process, 'env', { HTTPS_PROXY: 'http://proxy.example' });
});
afterEach(() => jest.restoreAllMocks());

function discoverAt(host, issuer) {
  const url = `https://${host}/mcp`;
  documents.set(`https://${host}/metadata`, { resource: url, authorization_servers: [issuer] });
  return discover({ name: 'notes', url, oauth: {} }, { resourceMetadataUrl: `https://${host}/metadata` });
}

test.each([
  'https://10.0.0.7',
  'https://[fd00::1]',
  'https://0x7f.1',
  'https://home.example',
  'https://router',
  'https://nas.local',
  'http://notes.example',
])("a public server's metadata cannot lead to %s", async (issuer) => {
  await expect(discoverAt('notes.example', issuer)).rejects.toThrow('only public https addresses');
  await expect(
    discover({ url: 'https://notes.example/mcp', oauth: {} }, { resourceMetadataUrl: issuer }),
  ).rejects.toThrow('only public https addresses');
  expect(asked).toEqual(['https://notes.example/metadata']);
});

test("a private server's metadata may lead to a private address", async () => {
  expect((await discoverAt('home.example', 'https://10.0.0.7')).url).toBe('https://10.0.0.7');
  expect(asked).toContain('https://10.0.0.7/.well-known/oauth-authorization-server');
});

test('a server that has had a public address does not become private by changing its record', async () => {
  ADDRESSES['moving.example'] = ADDRESSES['notes.example'];
  await discoverAt('moving.example', 'https://moving.example');
  ADDRESSES['moving.example'] = ADDRESSES['home.example'];
  await expect(discoverAt('moving.example', 'https://10.0.0.7')).rejects.toThrow(
    'only public https addresses',
  );
});
