import { join } from 'node:path';
import { startBrowser } from '../harness/browser.js';
import { get } from '../harness/http.js';
import { Person } from '../harness/person.js';
import { everything } from '../harness/site.js';
import { median } from './client.js';
import { startToolgate } from './gateways.js';

const [USERS, BACKENDS, RUNS, ROUNDS] = [50, 30, 100_000, 5];
const GROUPS = ['developers', 'design', 'support', 'operations', 'finance'];
const SIZES = { desk: { width: 1280, height: 800 }, phone: { width: 390, height: 780 } };

/** Each screen's path, and what shows that it has its data. */
const SCREENS = {
  Home: ['', '.rows li'],
  Tools: ['tools', '.tool-list summary'],
  'Tool sets': ['sets', '.urls'],
  Runs: ['runs', 'tbody tr'],
  'Runs, searched in vain': ['runs?search=nowhere', '.empty'],
  'Runs of one user and backend': ['runs?user=user-07&backend=server-07', 'tbody tr'],
  Account: ['mine', '.empty'],
  Backends: ['admin/backends', 'tbody tr:nth-child(30)'],
  'One backend': ['admin/backends/server-01', '.described'],
  Users: ['admin/users', 'tbody tr'],
  'One user': ['admin/users/user-07', 'tbody tr'],
  Groups: ['admin/groups', 'tbody tr'],
  Audit: ['admin/audit', 'tbody tr'],
  'Audit, of a rare kind': ['admin/audit?action=group', 'tbody tr'],
  Usage: ['admin/usage', 'tbody tr'],
};

const numbered = (word, count) =>
  Array.from({ length: count }, (_, at) => `${word}-${String(at + 1).padStart(2, '0')}`);

/** The backends `all` and `wiki`, and the users admin and alice, count too. */
async function fill(stops) {
  const servers = numbered('server', BACKENDS - 2);
  const backends = () =>
    Object.fromEntries(
      servers.map((name, at) => [
        name,
        everything({ sandbox: at % 3 > 0, pin_tools: true, idle_timeout_s: 1 }),
      ]),
    );
  const { site, api, sql } = await startToolgate(stops, { backends });
  const admin = await (await Person.admin(site, api)).confirmed();
  await admin.do('POST', '/backends', { name: 'wiki', entry: { url: 'http://127.0.0.1:9/mcp' } });
  await get(api, '/wiki/tools');
  for (const [at, name] of GROUPS.entries())
    await admin.do('POST', '/groups', {
      name,
      allow: servers.slice(at * 4, at * 4 + 9).map((server) => `${server}:*`),
    });
  for (const [at, name] of numbered('user', USERS - 2).entries())
    await admin.do('POST', '/users', {
      name,
      admin: false,
      allow: at % 6 === 0 ? ['all:get-*'] : [],
      groups: [GROUPS[at % 5]],
    });
  await admin.do('PATCH', '/users/user-03', { disabled: true, allow: ['gone:*'] });
  await admin.do('POST', '/tool-sets?of=team', {
    name: 'research',
    tools: ['all:get-*', 'server-01:echo'],
    max_result_chars: 20_000,
  });

  // All of the runs are of the last 24 hours, which is the worst case for the page Usage.
  await sql(`
    WITH made AS (
      INSERT INTO runs (id, user_id, door, backend, tool, instance, arguments, repeatable, status, created_at, ended_at, deadline, enqueue_at)
      SELECT 'run_' || md5(n::text), users.id, 'mcp', 'server-' || lpad((n % ${servers.length} + 1)::text, 2, '0'), 'echo', 'shared',
        format('{"message":"Number %s%s"}', n, repeat(' and some more words', n % 20)), true,
        CASE n % 23 WHEN 0 THEN 'failed' ELSE 'succeeded' END, at, at + (20 + n % 400) * interval '1 ms', at, at
      FROM generate_series(1, ${RUNS}) AS n CROSS JOIN LATERAL (SELECT now() - n * interval '0.8 s' AS at) AS time
        JOIN users ON users.name = 'user-' || lpad((n / 29 % ${USERS - 2} + 1)::text, 2, '0')
      RETURNING *
    )
    INSERT INTO audit (at, action, outcome, user_name, door, address, backend, tool, run_id, duration_ms)
    SELECT made.created_at, action, CASE action WHEN 'call.end' THEN status ELSE 'queued' END, name, door, '203.0.113.7', backend, tool, made.id,
      extract(milliseconds FROM ended_at - made.created_at)
    FROM made JOIN users ON users.id = user_id, unnest(ARRAY['call.accept', 'call.end']) AS action ORDER BY made.created_at, action`);
  await sql('ANALYZE');
  return { api, admin };
}

/** How long each screen of a full console takes, from opening its URL until its data is shown. With SCREENSHOTS set to a folder, each is saved there. */
export async function screens(stops) {
  const { api, admin } = await fill(stops);
  const browser = await startBrowser();
  stops.push(() => browser.close());
  const page = await browser.newPage();
  await admin.signIn(page.context());
  const rows = [];
  for (const [screen, [path, sign]] of Object.entries(SCREENS)) {
    const times = [];
    await page.setViewportSize(SIZES.desk);
    for (let round = 0; round < ROUNDS; round++) {
      const start = performance.now();
      await page.goto(`${api.url}/-/console/${path}`, { waitUntil: 'commit' });
      await page.waitForFunction((selector) => document.querySelector(selector), sign);
      times.push(performance.now() - start);
    }
    rows.push({ screen, ms: Math.round(median(times)) });
    if (process.env.SCREENSHOTS) await photograph(page, screen);
  }
  return rows;
}

async function photograph(page, screen) {
  for (const [size, colorScheme] of [
    ['desk', 'light'],
    ['desk', 'dark'],
    ['phone', 'light'],
  ]) {
    await page.setViewportSize(SIZES[size]);
    await page.emulateMedia({ colorScheme });
    await page.screenshot({
      path: join(process.env.SCREENSHOTS, `${screen.replace(/\W+/g, '-')}-${size}-${colorScheme}.png`),
    });
  }
}
