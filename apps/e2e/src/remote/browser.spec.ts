import { startBalanced } from '../harness/balancer.js';
import { describeWithBrowser, startBrowser } from '../harness/browser.js';
import { SHORT_LEASE } from '../harness/cluster.js';
import { get, open } from '../harness/http.js';
import { PASSWORD, Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { startNotes } from './notes-server.js';

describeWithBrowser('connecting in a browser', () => {
  const site = new Site();
  let browser, gateway, notes, admin;

  beforeAll(async () => {
    [browser, notes] = await Promise.all([startBrowser(), startNotes()]);
    gateway = await startBalanced(
      site.configure({ ...SHORT_LEASE, backends: { notes: { url: notes.url, scope: 'user' } } }),
    );
    admin = await Person.admin(site, gateway);
  });
  afterAll(async () => {
    await browser.close();
    gateway.close();
    await site.close();
    notes.close();
  });

  const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
  const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();
  const whoami = async (person) => (await get(gateway, '/notes/call/whoami', person)).body;

  async function visit({ name }, url) {
    const page = await (await browser.newContext()).newPage();
    await page.goto(url);
    await page.getByLabel('Name').fill(name);
    await page.getByLabel('Password').fill(PASSWORD);
    await press(page, 'Sign in');
    return page;
  }

  async function signInAs(page, account, verb = 'Connect') {
    await page.getByText(new URL(notes.url).host).waitFor();
    await press(page, verb);
    await page.getByLabel('Account').fill(account);
    await press(page, 'Sign in');
  }

  test('two users connect different accounts through two apis, and keep them when a worker is killed during a refresh', async () => {
    const [alice, bob] = [await admin.enrol('alice', '*'), await admin.enrol('bob', '*')];
    const hers = await visit(alice, (await whoami(alice)).connect_url);
    await signInAs(hers, 'account-a');
    await hers.getByRole('heading', { name: 'notes is connected' }).waitFor();

    const his = await visit(bob, `${gateway.url}/-/console/`);
    await follow(his, 'Connect notes');
    await signInAs(his, 'account-b');
    await follow(his, 'Account');
    await his.getByRole('link', { name: 'Reconnect notes' }).waitFor();
    if (process.env.SCREENSHOTS) await his.screenshot({ path: `${process.env.SCREENSHOTS}/connections.png` });
    expect([(await whoami(alice)).text, (await whoami(bob)).text]).toEqual(['account-a', 'account-b']);

    // The first worker dies while its request for new tokens is on the way.
    const [doomed] = site.processes;
    await site.start('worker');
    notes.onToken = async (response) => {
      notes.onToken = undefined;
      await doomed.stop('SIGKILL');
      return response.destroy();
    };
    notes.expireAll();
    expect((await whoami(alice)).status).toBe('lost');
    expect([(await whoami(alice)).text, (await whoami(bob)).text]).toEqual(['account-a', 'account-b']);

    // The second dies just as it first uses a token that it has refreshed.
    const successor = site.processes.findLast(({ logs }) => logs.some(({ msg }) => msg === 'worker ready'));
    await site.start('worker');
    notes.onCall = () => ((notes.onCall = undefined), successor.stop('SIGKILL'));
    notes.expireAll();
    expect((await whoami(alice)).status).toBe('lost');
    notes.expireAll();
    expect((await whoami(alice)).text).toBe('account-a');

    await follow(his, 'Reconnect notes');
    await signInAs(his, 'account-c', 'Reconnect');
    await until(async () => (await whoami(bob)).text === 'account-c');
    await press(his, 'Disconnect notes');
    await press(his, 'Disconnect');
    await his.getByText('not connected').waitFor();
    expect([(await whoami(bob)).code, (await whoami(alice)).text]).toEqual(['needs_connection', 'account-a']);
  });

  test("an assistant's consent page offers what is not yet connected, and goes on afterwards", async () => {
    const carol = await admin.enrol('carol', '*');
    const { authorization_endpoint, registration_endpoint } = (
      await open(`${gateway.url}/.well-known/oauth-authorization-server`)
    ).body;
    const redirect_uri = `${gateway.url}/healthz`;
    const { client_id } = (
      await open(registration_endpoint, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({
          client_name: 'Assistant',
          redirect_uris: [redirect_uri],
          token_endpoint_auth_method: 'none',
        }),
      })
    ).body;
    const request = {
      client_id,
      redirect_uri,
      response_type: 'code',
      resource: `${gateway.url}/mcp`,
      code_challenge: 'c'.repeat(43),
      code_challenge_method: 'S256',
    };
    const page = await visit(carol, `${authorization_endpoint}?${new URLSearchParams(request)}`);
    await follow(page, 'Connect notes');
    await signInAs(page, 'account-d');
    await page.getByRole('heading', { name: 'Connect Assistant?' }).waitFor();
    expect(await page.getByRole('link', { name: 'Connect notes' }).count()).toBe(0);
    await press(page, 'Allow');
    await page.waitForURL(/healthz\?code=/);
    expect((await whoami(carol)).text).toBe('account-d');
  });
});
