// A gateway with an admin and two colleagues.
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { Person } from '../harness/person.js';
import { query } from '../harness/services.js';
import { freePort } from '../harness/signals.js';
import { Site } from '../harness/site.js';

export const site = new Site();
export const gateway = {};
export let server, admin, alice, bob;

beforeAll(async () => {
  Object.assign(site.env, {
    DATABASE_URL: await newDatabase(),
    TOOLGATE_PORT: String(await freePort()),
  });
  site.configure({
    backends: {
      u: site.unruly('u'),
      remote: {
        url: 'http://127.0.0.1:9/mcp',
        scope: 'user',
        headers: { Authorization: 'Bearer ${secret:api_key}' },
      },
      own: site.unruly('own', { scope: 'user', env: { KEY: '${secret:api_key}' } }),
    },
  });
  await start();
  admin = await Person.admin(site, gateway);
  [alice, bob] = await Promise.all(['alice', 'bob'].map((name) => admin.enrol(name, '*')));
});
afterAll(async () => {
  await site.close();
});

export async function start(env) {
  server = await site.spawn(['serve'], env).ready();
  gateway.url = server.url;
}
export const sql = (text, values) => query(site.env.DATABASE_URL, text, values);
export const call = async (path, who) => (await get(gateway, path, who)).body;
export const link = (tool, args, more, who = alice) =>
  who.do('POST', '/links', { backend: 'u', tool, arguments: args, ...more });
export const everythingStored = async () =>
  JSON.stringify(
    await Promise.all(['audit', 'tokens', 'links', 'secrets'].map((table) => sql(`SELECT * FROM ${table}`))),
  );
