import { get, open } from '../harness/http.js';
import { until } from '../harness/signals.js';
import { admin, everythingStored, gateway, link, site, sql } from './team-site.js';

describe('a link', () => {
  test('makes its one call whatever the query says, and is audited without its id', async () => {
    const { id, url } = await site.json(
      'link',
      'create',
      'alice',
      'u',
      'echo_args',
      '--args',
      '{"fixed":"yes"}',
    );
    expect(url).toBe(`${gateway.url}/-/l/${id}`);
    const { body } = await open(
      `${url}?fixed=no&extra=1&args_json=${encodeURIComponent('{"fixed":"no"}')}&timeout_s=0.001&_key=k`,
    );
    expect(body.structured).toEqual({ args: { fixed: 'yes' } });
    expect((await open(`${url}?_key=k`)).body.run_id).not.toBe(body.run_id);

    const [listed] = await site.json('link', 'list', 'alice');
    expect(listed).toMatchObject({ id, uses: 2, state: 'active' });
    expect(
      await sql("SELECT user_name, door, token_id FROM audit WHERE run_id = $1 AND action = 'call.end'", [
        body.run_id,
      ]),
    ).toEqual([{ user_name: 'alice', door: 'link', token_id: listed.token_id }]);
    expect([
      (await everythingStored()).includes(id),
      (await get(gateway, '/backends', { token: id })).status,
    ]).toEqual([false, 401]);

    await site.json('link', 'revoke', id);
    expect(await open(url)).toMatchObject({
      status: 404,
      body: { detail: expect.stringContaining('revoked') },
    });
  });

  test('gives no more uses than it has, even at once, and spends none on previews', async () => {
    const { url } = await link('write', { id: 'counted' }, { max_uses: 3 });
    await open(url, { method: 'HEAD' });
    await open(url, { headers: { 'user-agent': 'Slackbot-LinkExpanding' } });
    const answers = await Promise.all(Array.from({ length: 10 }, () => open(url)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 200, ...Array(7).fill(404)]);
    expect(site.journal('u', 'call').filter(({ args }) => args.id === 'counted')).toHaveLength(3);
  });

  test("collects its last use's slow result, and only once", async () => {
    const gate = site.gate('u');
    const { url } = await link('hold', Object.fromEntries(new URLSearchParams(gate.query)), { max_uses: 1 });
    const { run_id } = (await open(`${url}?_wait=0`)).body;
    gate.open();
    expect((await open(url)).body).toMatchObject({ run_id, text: 'released' });
    const refusals = () => sql("SELECT count(*) FROM audit WHERE action = 'call.refuse'");
    const before = await refusals();
    expect([(await open(url)).body.detail, await refusals()]).toEqual([
      expect.stringContaining('used up'),
      before,
    ]);
  });

  test('expires, and never does more than its owner may now', async () => {
    const brief = await link('read', { id: 'x' }, { expires_s: 1 });
    const carol = await admin.enrol('carol', 'u:*');
    const { url } = await link('read', { id: 'x' }, {}, carol);
    for (const [change, status] of [
      [{ allow: ['u:write'] }, 403],
      [{ allow: ['u:read'] }, 200],
      [{ disabled: true }, 404],
    ]) {
      await admin.do('PATCH', '/users/carol', change);
      await until(async () => (await open(url)).status === status);
    }
    await until(async () => (await open(brief.url)).body.detail?.includes('has expired'));
  });

  test.each([
    [['u', 'write'], /id.*required|required.*id/],
    [['u', 'wrte'], /has no tool "wrte"/],
    [['v', 'write'], /no backend "v"/],
    [['u', 'write', '--args', '{id:1}'], /JSON object/],
  ])('for %j is refused when it is made', async (args, message) => {
    expect(await site.run(['link', 'create', 'alice', ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
  });
});
