// The official suite's scenarios for clients. Each of its servers becomes a backend, which a person uses through the api, the queue and a worker.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { parse } from 'yaml';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';
import { Visitor } from '../harness/visitor.js';
import { listen } from '../remote/notes-server.js';
import { installed, runProgram } from './programs.js';

const SUITE = installed('@modelcontextprotocol/conformance');
const REQUIRED = parse(readFileSync(join(SUITE, 'requirements/2026-07-28.yaml'), 'utf8')).client;
/** The suite wants this very URL as the client's id wherever a server takes such documents. */
const DOCUMENT = 'https://conformance-test.local/client-metadata.json';
const MOST_SIGN_INS = 3;
const site = new Site();
const IDLE = { backends: { u: site.unruly('u') } };
let api, person, driver;

beforeAll(async () => {
  Object.assign(site.env, { DATABASE_URL: await newDatabase(), TOOLGATE_SECRET_KEY: 'k'.repeat(32) });
  site.configure(IDLE);
  api = await site.start('api');
  await site.start('worker');
  person = await Person.admin(site, api);
  driver = await listen(async (request, response) => {
    const said = [];
    const hasWorked = await use(await json(request), said).catch((error) => !said.push(error.message));
    response.writeHead(hasWorked ? 200 : 500).end(said.join('\n'));
  });
});
afterAll(async () => {
  driver.close();
  await site.close();
});

/** Uses all that the server offers. Whenever the gateway says to, the person connects. */
async function use({ scenario, url, context }, said) {
  const name = scenario.replace('/', '-');
  const { client_id, client_secret } = context;
  const oauth = scenario.startsWith('auth/')
    ? { client_id, client_secret, client_metadata_url: DOCUMENT }
    : undefined;
  site.configure({ backends: { [name]: { url, scope: 'user', oauth } } });
  await until(async () => (await get(api, '/backends')).body.backends[0]?.name === name);
  await until(async () => (await person.get('/workers'))[0].backends.includes(name));

  const client = new Client(
    { name: 'test', version: '1' },
    { capabilities: { elicitation: { form: {} } }, versionNegotiation: { mode: { pin: '2026-07-28' } } },
  );
  client.setRequestHandler('elicitation/create', () => ({ action: 'accept', content: { confirmed: true } }));
  await client.connect(
    new StreamableHTTPClientTransport(new URL(`${api.url}/${name}/mcp`), {
      requestInit: { headers: { authorization: `Bearer ${BOOTSTRAP}` } },
    }),
  );
  try {
    for (let signIns = 0; ; signIns++) {
      const results = [];
      for (const call of context.toolCalls ?? (await callsFor(client)))
        results.push(await client.callTool(call));
      said.push(...results.map(({ content }) => content[0]?.text));
      const connectUrl = results.map(({ _meta }) => _meta?.['toolgate/connect_url']).find(Boolean);
      if (!connectUrl)
        return results.every(({ _meta }) => !_meta?.['toolgate/code']) && (await readTheRest(client));
      if (signIns === MOST_SIGN_INS) return false;
      const page = await new Visitor(person).connect(connectUrl);
      if (page.status !== 200) throw new Error(/role="alert">([^<]*)/.exec(page.text)?.[1]);
    }
  } finally {
    await client.close();
    // The suite waits for its server's connections to close.
    site.configure(IDLE);
  }
}

async function callsFor(client) {
  const SAMPLES = { string: 'a', number: 1, integer: 1 };
  const { tools } = await client.listTools(undefined, { cacheMode: 'refresh' });
  return tools.slice(3).map(({ name, inputSchema: { properties, required = [] } }) => ({
    name,
    arguments: Object.fromEntries(required.map((key) => [key, SAMPLES[properties[key].type] ?? 'a'])),
  }));
}

async function readTheRest(client) {
  for (const { uri } of (await client.listResources()).resources)
    if (!uri.startsWith('toolgate:')) await client.readResource({ uri });
  for (const { name } of (await client.listPrompts()).prompts) await client.getPrompt({ name });
  return true;
}

test('revision 2026-07-28 requires 32 scenarios of a client', () => {
  expect(REQUIRED).toHaveLength(32);
});

test.each([...REQUIRED, 'auth/client-credentials-basic'])('%s passes', async (scenario) => {
  const command = [process.execPath, join(FIXTURES, 'conformance-client.js'), driver.origin].join(' ');
  const args = [
    'client',
    '--command',
    command,
    '--scenario',
    scenario,
    '--spec-version',
    '2026-07-28',
    '--force',
    '--timeout',
    '100000',
  ];
  const { output } = await runProgram([process.execPath, join(SUITE, 'dist/index.js'), ...args], site.home);
  // A warning fails a scenario too.
  expect(output.replace(/Checks:\n.*Test Results/s, '')).toMatch(/Passed: [1-9].*OVERALL: PASSED/s);
});
