// Each backup in fixtures/backups was made by the release that it is named for, and is never made again.
// The JSON beside it has the ids and the token that were given out then.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { get, open } from '../harness/http.js';
import { PASSWORD, Person } from '../harness/person.js';
import { FIXTURES, Site } from '../harness/site.js';

const FOLDER = join(FIXTURES, 'backups');
let site;
beforeEach(() => (site = new Site()));
afterEach(() => site.close());

test.each(readdirSync(FOLDER).filter((name) => name.endsWith('.backup')))(
  '%s restores whole',
  async (name) => {
    const { token, link, session, runs } = JSON.parse(
      readFileSync(join(FOLDER, name.replace(/backup$/, 'json'))),
    );
    site.env.TOOLGATE_SECRET_KEY = 'the-secret-key-of-the-stored-backups';
    site.configure({
      retention: { runs: 'forever', files: 'forever', events: 'forever', audit: 'forever' },
      backends: {
        u: site.unruly('u', { flags: ['--chat'], scope: 'user', env: { KEY: '${secret:api_key}' } }),
      },
    });
    expect(await site.run(['restore', join(FOLDER, name)])).toMatchObject({ code: 0 });
    const server = await site.start('serve');
    const call = async (path) => (await get(server, path, { token })).body;

    expect(await call('/u/call/nul?_key=once')).toMatchObject({ run_id: runs.odd, text: 'a\0b\ud800' });
    const [image] = (await call(`/-/runs/${runs.media}`)).files;
    expect((await open(image.url)).bytes.toString('latin1')).toBe('\x89PNG\r\n\x1a\n\0\xff');
    expect((await call(`/-/runs/${runs.held}/events`)).events).toMatchObject([{ message: 'holding' }]);
    expect((await call(`/-/runs/${runs.waiting}`)).status).toBe('lost');
    expect((await call(`/u/sessions/${session}/poll`)).messages).toMatchObject([
      { text: 'a\tb😀' },
      { text: 'a\tb😀' },
    ]);
    expect((await call('/u/call/env')).structured.KEY).toBe('a secret of hers');
    expect((await open(server.url + link)).body.text).toBe('by link');
    const alice = await Person.submit(server, '/-/sign-in', { name: 'alice', password: PASSWORD });
    expect(await alice.get('/tokens')).toMatchObject([{ label: 'laptop' }]);
    expect(await site.json('audit')).toContainEqual(
      expect.objectContaining({ action: 'call.end', run_id: runs.media }),
    );
  },
);
