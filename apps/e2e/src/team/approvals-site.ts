// A gateway whose tools need approval, and the webhook that it tells.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { startModel } from '../harness/model.js';
import { Person } from '../harness/person.js';
import { query } from '../harness/services.js';
import { freePort, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

export const site = new Site();
export const notices = [];
export const gateway = {};
export let model, hook, server, port, admin, alice;
let refusals = 0;
export const failNextNotice = () => (refusals = 1);

const configure = (approvals = {}) =>
  site.configure({
    approvals: {
      webhook: {
        url: `http://127.0.0.1:${hook.address().port}/\${TOPIC}`,
        headers: { Authorization: 'Bearer ${TOPIC}' },
        ...approvals.webhook,
      },
      expires_s: approvals.expires_s,
    },
    backends: {
      u: site.unruly('u', { ask_tools: ['wri*', 'echo_args', 'hold'] }),
      strict: site.unruly('strict', { ask: 'destructive', approver: 'admin' }),
      codex: model.backend({ escalations: 'ask' }),
      closed: model.backend(),
      asking: model.backend({ ask_tools: ['build', 'apply'] }),
    },
  });
export async function reconfigure(approvals) {
  const before = server.logs.filter(({ msg }) => msg === 'config reloaded').length;
  configure(approvals);
  await server.logged('config reloaded', before + 1);
}

export async function start() {
  server = await site.start('serve', ['--port', String(port)]);
}

beforeAll(async () => {
  hook = createServer(async (request, response) => {
    const notice = { url: request.url, headers: request.headers, body: await text(request) };
    if (refusals-- > 0) return response.writeHead(500).end();
    notices.push(notice);
    response.end();
  }).listen(0, '127.0.0.1');
  [model, port] = await Promise.all([startModel(), freePort(), once(hook, 'listening')]);
  Object.assign(site.env, { DATABASE_URL: await newDatabase(), TOPIC: 'secret-topic' });
  configure();
  await start();
  gateway.url = server.url;
  admin = await Person.admin(site, gateway);
  alice = await admin.enrol('alice', '*');
});
afterAll(async () => {
  model.close();
  hook.close().closeAllConnections();
  await site.close();
});

export const sql = (statement, values) => query(site.env.DATABASE_URL, statement, values);
export const ask = async (path, who = alice) => (await get(gateway, path, who)).body;
export const ran = (id) => site.journal('u', 'call').filter(({ args }) => args.id === id).length;
export const noticeOf = (runId) => until(() => notices.find((each) => JSON.stringify(each).includes(runId)));
