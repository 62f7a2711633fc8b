// Ten real servers, each with a process for every user.
import { newDatabase } from '../harness/databases.js';
import { modernRequest } from '../harness/mcp.js';
import { startModel } from '../harness/model.js';
import { Site } from '../harness/site.js';
import { missedRequests, REQUESTS } from './requests.js';
import { tenServers } from './servers.js';

const site = new Site();
const servers = tenServers();
let gateway, model;

beforeAll(async () => {
  model = await startModel();
  site.env.DATABASE_URL = await newDatabase();
  site.configure({ backends: { ...servers, codex: model.backend() } });
});
afterAll(async () => {
  model.close();
  await site.close();
});

test("five new users who ask at once, as the gateway starts, all get every server's tools and start no process", async () => {
  const tokens = await Promise.all(['a', 'b', 'c', 'd', 'e'].map((name) => site.addUser(name, '*')));
  gateway = await site.start('serve');
  const lists = await Promise.all(
    tokens.flatMap((token) =>
      ['tools/list', 'prompts/list'].map((method) =>
        modernRequest(`${gateway.url}/mcp`, method, {}, { token }),
      ),
    ),
  );
  for (const { tools, _meta } of lists.filter((list) => list.tools)) {
    expect(_meta['toolgate/missing']).toBeUndefined();
    expect([...new Set(tools.slice(3).map(({ name }) => name.split('__')[0]))]).toEqual([
      ...Object.keys(servers),
      'codex',
    ]);
  }
  const started = gateway.logs.filter(({ msg }) => msg === 'backend started');
  expect(started.map(({ probe }) => probe)).toEqual(Array(10).fill(true));
});

test('search has a right tool among its first three for four requests in five', async () => {
  const search = async (query) =>
    (
      await modernRequest(`${gateway.url}/-/compact/mcp`, 'tools/call', {
        name: 'search_tools',
        arguments: { query },
      })
    ).content[0].text;
  const missed = await missedRequests(search);
  expect(missed.slice(Object.keys(REQUESTS).length / 5)).toEqual([]);
});
