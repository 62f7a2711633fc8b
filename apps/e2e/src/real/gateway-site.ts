// One gateway with a backend of every kind, for a file of tests with real clients.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { startBrowser } from '../harness/browser.js';
import { makeRepository } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { startModel } from '../harness/model.js';
import { Person } from '../harness/person.js';
import { everything, FIXTURES, Site } from '../harness/site.js';
import { startVendors } from '../harness/vendors.js';

export function useGateway(settings = {}) {
  const site = new Site();
  const rig = { site, users: 0 };
  beforeAll(async () => {
    [rig.model, rig.browser, rig.vendors] = await Promise.all([
      startModel(),
      startBrowser(),
      startVendors(site),
    ]);
    site.env.DATABASE_URL = await newDatabase();
    rig.shop = makeRepository(site.path('shop'), { 'README.md': 'A shop.\n', 'tool.bin': 'MZ' });
    site.configure({
      server: { wait_s: 5 },
      backends: {
        all: everything({ enabled_tools: ['echo', 'get-tiny-image', 'get-structured-content'] }),
        u: site.unruly('u', { enabled_tools: ['write', 'hold', 'hold_typed', 'fail'], ask_tools: ['write'] }),
        exact: { command: process.execPath, args: [join(FIXTURES, 'exact-server.js')] },
        shout: {
          type: 'command',
          command: 'sh',
          args: ['-c', 'echo "heard $1"; echo "a warning" >&2; test "$1" != fail', 'sh'],
        },
        codex: rig.model.backend({ workspaces: { shop: rig.shop } }),
      },
      ...settings,
    });
    rig.server = await site.start('serve');
    rig.admin = await Person.admin(site, rig.server);
  });
  afterAll(async () => {
    rig.model.close();
    rig.vendors.close();
    await Promise.all([rig.browser.close(), site.close()]);
  });

  /** A new user, with a home for their client. */
  rig.enrol = async () => {
    const person = await rig.admin.enrol(`user${++rig.users}`, '*');
    const home = site.path(`home-${person.name}`);
    mkdirSync(home);
    await get(rig.server, '/', { token: person.token });
    return { person, home, gateway: rig.server.url, token: person.token, codexConfig: rig.model.config };
  };
  return rig;
}
