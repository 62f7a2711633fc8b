import { get, runReaches } from '../harness/http.js';
import { PASSWORD, Person } from '../harness/person.js';
import { isAlive, until } from '../harness/signals.js';
import { admin, alice, bob, call, gateway, site, sql } from './team-site.js';

test('a new password needs the old one, and signs out every other browser', async () => {
  const signIn = (password) => Person.submit(gateway, '/-/sign-in', { name: 'bob', password });
  const elsewhere = await signIn(PASSWORD);
  const change = async (current, next) => (await bob.send('PUT', '/me/password', { current, next })).status;
  expect([
    await change('wrong', 'a longer new one'),
    await change(PASSWORD, 'short'),
    await change(PASSWORD, 'a longer new one'),
  ]).toEqual([400, 400, 204]);
  const statuses = [bob, elsewhere, await signIn(PASSWORD), await signIn('a longer new one')].map(
    async (who) => (await who.send('GET', '/me')).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 401, 401, 200]);
});

describe('an admin', () => {
  const instance = async () => (await admin.get('/backends')).find(({ name }) => name === 'u').instances[0];

  test("sees a backend's last error and stderr, and restarts it", async () => {
    await call('/u/call/crash', alice);
    expect(await until(async () => (await instance())?.state === 'failed' && instance())).toMatchObject({
      last_error: { message: expect.stringContaining('exited with code 3') },
      stderr: expect.stringContaining('out of luck'),
      worker_id: (await admin.get('/workers'))[0].id,
    });
    const pid = Number((await call('/u/call/pid', alice)).text);
    const starts = site.journal('u', 'start').length;
    await admin.do('POST', '/backends/u/restart', {});
    await until(
      async () => site.journal('u', 'start').length > starts && (await instance()).state === 'running',
    );
    expect(isAlive(pid)).toBe(false);
  });

  test('cannot lock themselves out', async () => {
    for (const change of [{ disabled: true }, { admin: false }])
      expect((await admin.send('PATCH', '/users/admin', change)).status).toBe(409);
  });

  test('exports all of the audit log, with no cell that a spreadsheet would run', async () => {
    for (const tool of ['=SUM(A1)', '@cmd', 'a;=1+1', '"x",-2'])
      await get(gateway, `/u/call/${encodeURIComponent(tool)}`, bob);
    const csv = await admin.send('GET', '/audit/export?format=csv&user=bob&action=call.refuse');
    expect(csv.headers.get('content-disposition')).toBe('attachment; filename=toolgate-audit.csv');
    expect(
      csv.text
        .trim()
        .split('\r\n')
        .map((line) => /"u",(.*),,,"url"/.exec(line)?.[1]),
    ).toEqual([undefined, '"""x"",-2"', `"a;'=1+1"`, `"'@cmd"`, `"'=SUM(A1)"`]);

    await sql(
      "INSERT INTO audit (action, outcome, door) SELECT 'bulk', 'done', 'cli' FROM generate_series(1, 4500)",
    );
    const lines = (await admin.send('GET', '/audit/export?format=jsonl&action=bulk')).text.trim().split('\n');
    expect(new Set(lines.map((line) => JSON.parse(line).id)).size).toBe(4500);
  });

  test("sees each user's calls and errors", async () => {
    const dave = await admin.enrol('dave', 'u:*');
    for (const path of ['read?id=1', 'read?id=2', 'fail'])
      await runReaches(
        gateway,
        (await call(`/u/call/${path}`, dave)).run_id,
        path === 'fail' ? 'failed' : 'succeeded',
        dave,
      );
    const { steps, activity } = await admin.get('/activity?range=day');
    const own = activity.filter(({ user }) => user === 'dave');
    expect(own.at(-1)).toMatchObject({
      at: null,
      calls: 3,
      errors: 1,
      tokens: 0,
      p50_ms: expect.any(Number),
    });
    expect(steps).toContain(own[0].at);
  });
});
