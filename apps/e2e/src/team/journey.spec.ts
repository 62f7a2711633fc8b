// From a first start to a colleague who leaves, with nothing but a browser.
import { readFileSync } from 'node:fs';
import { describeWithBrowser, startBrowser } from '../harness/browser.js';
import { makeRepository } from '../harness/codex.js';
import { startForge } from '../harness/forge.js';
import { listMcpTools } from '../harness/http.js';
import { startIdentityProvider } from '../harness/identity-provider.js';
import { startMcpRegistry } from '../harness/mcp-registry.js';
import { modernRequest } from '../harness/mcp.js';
import { shell, startModel } from '../harness/model.js';
import { connectApp } from '../harness/oauth.js';
import { PASSWORD } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import {
  copied,
  DESK,
  dialog,
  follow,
  inspect,
  MARKUP,
  PHONE,
  press,
  region,
  watchedPage,
} from './screens.js';

const KEY = 'the-key-of-the-weather-service';
const CAROL = 'carol@example.com';

describeWithBrowser("a team's first day", () => {
  const site = new Site();
  const faults = [];
  let model, browser, registry, provider, forge, server, admin, carol, setUrl, appToken;

  beforeAll(async () => {
    [model, browser, registry, provider, forge] = await Promise.all([
      startModel(),
      startBrowser(),
      startMcpRegistry(site.path('registry')),
      startIdentityProvider(),
      startForge(site.path('forge'), { 'the-token-of-the-team': 'write' }),
    ]);
    const shop = forge.create('team/shop', {
      'total.js': 'export const total = (items) => items.reduce((sum, item) => sum + item.price);\n',
    });
    const workspaces = {
      shop: { url: shop.url, token: 'the-token-of-the-team', push: true, forge: 'github' },
      handbook: makeRepository(site.path('handbook'), { 'rules.md': 'Be kind.\n' }),
    };
    // As after `npm start`, the database is the embedded one.
    site.env = { ...site.env, TOOLGATE_TOKEN: undefined, TOOLGATE_OIDC_CLIENT_SECRET: provider.secret };
    server = await site
      .configure({
        registry: { url: registry.url },
        auth: {
          oidc: {
            issuer: provider.issuer,
            client_id: 'toolgate',
            groups_claim: 'groups',
            create_users: ['developers'],
          },
        },
        limits: { codex_tokens_per_day: 1000 },
        backends: { codex: model.backend({ workspaces }) },
      })
      .start('serve');
    provider.register(`${server.url}/-/sso/callback`);
  });
  afterAll(async () => {
    await browser.close();
    for (const each of [model, registry, provider, forge]) each.close();
    await site.close();
  });
  afterEach(() => expect(faults.splice(0)).toEqual([]));

  const newPage = () => watchedPage(browser, DESK, [server.url, provider.issuer], faults);
  const field = (where, label) => where.getByLabel(label, { exact: true });

  async function inspectBothSizes(page, name) {
    await inspect(page, name);
    await page.setViewportSize(PHONE.viewport);
    await inspect(page, `phone-${name}`);
    await page.setViewportSize(DESK.viewport);
  }

  test('the admin sets a password that they can see, and Home shows the first steps', async () => {
    admin = await newPage();
    await admin.goto(await until(() => /http\S+invite\S+/.exec(server.stdout)?.[0]));
    const password = admin.getByLabel('Choose a password');
    await password.fill(PASSWORD);
    await admin.getByLabel('Show it').check();
    expect(await password.getAttribute('type')).toBe('text');
    await press(admin, 'Set password');
    await admin.goto(`${server.url}/`);
    await region(admin, 'Needs attention')
      .getByText(`ChatGPT and Claude cannot reach ${server.url}`)
      .waitFor();
    await region(admin, 'First steps').getByText('0 of 5 are done.').waitFor();
    await inspectBothSizes(admin, 'first-home');
  });

  test('they make a group, and tick what it may call', async () => {
    await follow(admin, 'Make a group');
    await press(admin, 'New group');
    await field(admin, 'Name').fill('developers');
    await field(admin, 'codex').check();
    await inspectBothSizes(admin, 'new-group');
    await press(admin, 'Make group');
    await admin.getByRole('row', { name: /^developers codex:\*/ }).waitFor();
  });

  test('they sign in again, and add a server from the registry for that group', async () => {
    await follow(admin, 'Home');
    await follow(admin, 'Add a server');
    await field(admin, 'Your password').fill(PASSWORD);
    await inspect(admin, 'sign-in-again');
    await press(admin, 'Confirm');
    await admin.getByLabel('Part of its name').fill('weather');
    await press(admin, 'Search');
    await admin.getByText('Only npm and PyPI packages').waitFor();
    await inspectBothSizes(admin, 'registry');
    await press(admin, 'Choose Weather');
    await field(admin, 'WEATHER_KEY').fill(KEY);
    await field(admin, 'UNITS').selectOption('imperial');
    await inspect(admin, 'registry-form');
    await press(admin, 'Continue');

    await press(admin, 'Test');
    await region(admin, 'Test').getByText('It starts, and offers 4 tools.').waitFor({ timeout: 90_000 });
    await region(admin, 'Test').getByText('Gives the weather in a city.').waitFor();
    await inspectBothSizes(admin, 'settings');
    await press(admin, 'Continue');
    await field(admin, 'developers').check();
    await inspect(admin, 'who-may-use');
    await press(admin, 'Add weather');
    await region(admin, 'Tools').getByText('forecast').waitFor();
    await inspectBothSizes(admin, 'backend');
  });

  test('they edit it without seeing its key, and add another by pasting a config', async () => {
    await follow(admin, 'Edit');
    expect(await field(admin, 'Secret WEATHER_KEY').inputValue()).toBe('');
    await field(admin, 'Variables').fill('WEATHER_KEY=${WEATHER_KEY}\nUNITS=degrees "Celsius"');
    await press(admin, 'Save');
    await admin.getByText('Give WEATHER_KEY again.').waitFor();
    await field(admin, 'Secret WEATHER_KEY').fill(KEY);
    await press(admin, 'Save');
    await follow(admin, 'All backends');

    await follow(admin, 'Add a server');
    await press(admin, 'Paste a config');
    await field(admin, 'Config').fill(
      JSON.stringify({
        mcpServers: { wiki: { url: 'http://127.0.0.1:9/mcp', headers: { Authorization: 'Bearer hunter2' } } },
      }),
    );
    await press(admin, 'Read it');
    expect(await field(admin, 'Headers').inputValue()).toBe('Authorization: Bearer ${AUTHORIZATION}');
    await press(admin, 'Test');
    await region(admin, 'Test').getByText('It does not start.').waitFor();
    await press(admin, 'Continue');
    await press(admin, 'Add wiki');
    await press(admin, 'Remove wiki');
    await press(dialog(admin), 'Remove');
    await admin.getByRole('row', { name: /^weather \w+ 4 1 sandboxed/ }).waitFor();
    await until(async () => (await admin.getByRole('link', { name: 'wiki' }).count()) === 0);
  });

  test('a colleague signs in by single sign-on, and has the server', async () => {
    provider.next = { sub: 'carol', email: CAROL, email_verified: true, groups: ['developers'] };
    carol = await newPage();
    await carol.goto(`${server.url}/`);
    await press(carol, 'Use single sign-on');
    await carol.getByText('Your assistants can use codex and weather.').waitFor();
    await carol.getByText('Nothing needs your attention.').waitFor();
    await follow(carol, 'Tools');
    await carol.getByRole('link', { name: /^forecast/ }).click();
    await carol.getByLabel('city').fill('Oslo');
    await press(carol, 'Run');
    await region(carol, 'Result').getByText('Sunny in Oslo, in degrees "Celsius".').waitFor();
  });

  test('she makes a tool set, and an app that signs in there gets its tools', async () => {
    await follow(carol, 'Tool sets');
    await press(carol, 'New tool set');
    await field(carol, 'Name').fill('travel');
    await carol.getByLabel('Search backends and tools').fill('forec');
    await carol.getByLabel('forecast').check();
    await carol.getByText(/^Size: 1 tool, about \d+ tokens$/).waitFor();
    await inspect(carol, 'new-tool-set');
    await press(carol, 'Make tool set');
    setUrl = await copied(carol, 'the MCP URL of travel');
    await inspectBothSizes(carol, 'tool-sets');

    const cookie = (await carol.context().cookies(server.url))
      .map(({ name, value }) => `${name}=${value}`)
      .join('; ');
    appToken = (await connectApp({ gateway: server, cookie }, ['weather'], setUrl)).access_token;
    const { tools } = await modernRequest(setUrl, 'tools/list', {}, { token: appToken });
    expect(tools.map(({ name }) => name).filter((name) => name.includes('__'))).toEqual([
      'weather__forecast',
    ]);
  });

  test('she has Codex change a repository, and reads its answer as Markdown that loads nothing', async () => {
    model.script(
      shell("sed -i 's/item.price)/item.price, 0)/' total.js"),
      `An empty cart threw, because \`reduce\` had **no starting value** &amp; no items.\n\n- It now starts at 0.\n\n![pixel](http://127.0.0.1:9/pixel.png) [this](javascript:alert(3)) ${MARKUP}`,
    );
    await follow(carol, 'Codex');
    await field(carol, 'Workspace').selectOption('shop');
    await field(carol, 'Message').fill('Fix the crash on an empty cart');
    await press(carol, 'Send');
    const conversation = region(carol, 'Conversation');
    await conversation.locator('strong').getByText('no starting value').waitFor({ timeout: 90_000 });
    expect(await conversation.innerText()).toContain(
      `& no items.\n\nIt now starts at 0.\n\n[Image not loaded: pixel] this ${MARKUP}`,
    );
    expect(await conversation.locator('img, script, a[href^=javascript]').count()).toBe(0);

    model.script(shell("echo '// An empty cart costs nothing.' >> total.js"), 'I have added a comment.');
    await field(carol, 'Message').fill('Say so in a comment.');
    await press(carol, 'Reply');
    await region(carol, 'Changes').getByText('+// An empty cart costs nothing.').waitFor();
    await carol.getByText('60 of 1,000 Codex tokens used today').waitFor();
    await inspectBothSizes(carol, 'conversation');
  });

  test('she publishes it as a pull request', async () => {
    await press(carol, 'Publish');
    await field(carol, 'Branch').fill('empty-cart');
    await carol.getByLabel('Open a pull request').check();
    await inspect(carol, 'publish');
    await press(dialog(carol), 'Publish');
    await region(carol, 'Changes').getByText('published', { exact: true }).waitFor();
    expect(forge.pulls).toMatchObject([{ head: 'empty-cart', title: 'Fix the crash on an empty cart' }]);
    expect(await carol.getByRole('link', { name: 'Open the pull request' }).getAttribute('href')).toBe(
      forge.pulls[0].url,
    );
    expect(forge.git('team/shop', 'show', 'empty-cart:total.js')).toMatch(/item.price, 0\).*costs nothing/s);

    model.script(shell("echo '// More.' >> total.js"), 'Added more.');
    await field(carol, 'Message').fill('Add more.');
    await press(carol, 'Reply');
    await region(carol, 'Changes').getByText('An earlier state is on the branch empty-cart').waitFor();
    await press(carol, 'Discard these changes');
    await press(dialog(carol), 'Discard');
    await region(carol, 'Changes').getByText('discarded', { exact: true }).waitFor();
  });

  test("she applies another change from its run's page, which the admin can only read", async () => {
    model.script(shell("echo 'Be brief.' >> rules.md"), 'Added the rule.');
    await follow(carol, 'Codex');
    await field(carol, 'Workspace').selectOption('handbook');
    await field(carol, 'Message').fill('Add a rule');
    await press(carol, 'Send');
    await carol.getByText('Added the rule.').waitFor();
    await admin.goto(carol.url());
    await region(admin, 'Changes').getByText('Not applied').waitFor();
    expect(await admin.getByRole('button', { name: /Apply|Publish|Discard|Reply/ }).count()).toBe(0);

    await follow(carol, 'its run');
    await press(carol, 'Apply these changes');
    await press(dialog(carol), 'Apply');
    await region(carol, 'Changes').getByText('applied', { exact: true }).waitFor();
    expect(readFileSync(site.path('handbook/rules.md'), 'utf8')).toBe('Be kind.\nBe brief.\n');
    await follow(carol, 'Codex');
    await carol.getByRole('row', { name: /^Add a rule handbook applied/ }).waitFor();
    await inspect(carol, 'codex');
  });

  test('the admin sees what she may call and why, and removes her', async () => {
    await follow(admin, 'Users');
    await follow(admin, CAROL);
    expect(await admin.getByRole('row', { name: /^weather/ }).innerText()).toMatch(
      /All 4 tools\s+The group developers has weather:\*/,
    );
    await inspectBothSizes(admin, 'user');
    await press(admin, `Remove ${CAROL}`);
    await inspect(admin, 'remove-user');
    await press(admin, 'Remove for good');
    await admin.getByText(`${CAROL} is removed, with 1 token`).waitFor();

    await until(async () => (await listMcpTools(setUrl, appToken)).status === 401);
    // Her open page finds that she is signed out, and goes to the sign-in page by itself.
    await press(carol, 'Use single sign-on');
    await carol.getByText('That account has no user here.').waitFor();
    await follow(admin, 'Audit');
    await admin.getByText(`admin removed the user ${CAROL}.`).waitFor();
    await admin.getByText(`${CAROL} called codex:publish in the console.`).waitFor();
    await admin.getByText(`Single sign-on put ${CAROL} in the group developers.`).waitFor();
  });
});
