import { describeWithBrowser, startBrowser } from '../harness/browser.js';
import { callCodex, makeRepository } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { report, shell, startModel } from '../harness/model.js';
import { PASSWORD } from '../harness/person.js';
import { query } from '../harness/services.js';
import { until } from '../harness/signals.js';
import { everything, Site } from '../harness/site.js';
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

// The tests are one journey, in order.
describeWithBrowser('the console', () => {
  const site = new Site();
  const faults = [];
  let model, browser, server, admin, alice, token;

  beforeAll(async () => {
    [model, browser] = await Promise.all([startModel(), startBrowser()]);
    site.env.DATABASE_URL = await newDatabase();
    const shop = makeRepository(site.path('shop'), {
      'src/total.js':
        'export function total(items) {\n  return items.reduce((sum, item) => sum + item.price);\n}\n',
      'test.js': "import { total } from './src/total.js';\nconsole.log('empty cart:', total([]));\n",
    });
    site.configure({
      backends: {
        demo: everything({ scope: 'user', env: { DEMO_KEY: '${secret:demo_key}' } }),
        files: {
          command: 'mcp-server-filesystem',
          args: ['${user_dir}'],
          scope: 'user',
          ask_tools: ['write_*'],
        },
        codex: model.backend({ workspaces: { shop } }),
        u: site.unruly('u'),
        broken: { command: 'no-such-program' },
      },
    });
    server = await site.start('serve');
  });
  afterAll(async () => {
    await browser.close();
    model.close();
    await site.close();
  });
  afterEach(() => expect(faults.splice(0)).toEqual([]));

  const newPage = (device) => watchedPage(browser, device, [server.url], faults);

  async function accept(invitation) {
    const page = await newPage(DESK);
    await page.goto(invitation);
    await page.getByLabel('password').fill(PASSWORD);
    await press(page, 'Set password');
    await page.getByText('Nothing is waiting for you.').waitFor();
    return page;
  }

  async function choose(page, search, tool) {
    await follow(page, 'Tools');
    await page.getByLabel('Search tools').fill(search);
    await page.getByRole('link', { name: new RegExp(`^${tool}`) }).click();
  }

  test('an admin invites a colleague, who signs in', async () => {
    admin = await accept(await until(() => /http\S+invite\S+/.exec(server.stdout)?.[0]));
    await get(server, '/u/tools');
    await follow(admin, 'Users');
    await press(admin, 'Invite a colleague');
    await admin.getByLabel('Name', { exact: true }).fill('no spaces');
    await press(admin, 'Add and invite');
    expect(await admin.getByRole('alert').innerText()).toContain('cannot be a user name');
    await admin.getByLabel('Name', { exact: true }).fill('Alice');
    for (const backend of ['demo', 'files', 'codex'])
      await admin.getByLabel(backend, { exact: true }).check();
    await admin.getByRole('button', { name: /^0 of \d+ tools of u$/ }).click();
    for (const tool of ['media', 'hold', 'typed']) await admin.getByLabel(tool, { exact: true }).check();
    await admin.getByText('Write patterns').click();
    await admin.getByLabel('Patterns').fill('u:raed');
    await admin.getByText('No tool matches u:raed.').waitFor();
    await admin.getByLabel('Patterns').fill('u:rea*');
    await inspect(admin, 'invite');
    await press(admin, 'Add and invite');
    alice = await accept(await copied(admin, 'the invitation'));
    await admin.keyboard.press('Escape');

    expect(await copied(alice, 'the set-up for ChatGPT')).toBe(`${server.url}/mcp`);
    expect(await alice.getByRole('link', { name: 'Users' }).count()).toBe(0);
    await inspect(alice, 'home');
  });

  test('she sets the secret that she is told of, and makes a token, by keyboard', async () => {
    await region(alice, 'Needs attention').getByText('Your secret demo_key is not set').waitFor();
    await follow(alice, 'Account');
    await region(alice, 'Secrets').waitFor();
    await alice.getByRole('button', { name: 'Set demo_key' }).waitFor();
    await alice.keyboard.press('Tab');
    await alice.keyboard.press('Enter');
    await alice.getByLabel('Value').waitFor();
    await alice.keyboard.type('her-own-key');
    await alice.keyboard.press('Tab');
    await alice.keyboard.press('Enter');
    await alice.getByRole('button', { name: 'Replace demo_key' }).waitFor();

    await press(alice, 'New token');
    await alice.getByLabel('Label').fill('Home assistant');
    await alice.keyboard.press('Enter');
    token = await copied(alice, 'the token');
    await alice.keyboard.press('Escape');
    expect(JSON.parse((await get(server, '/demo/call/get-env', { token })).body.text).DEMO_KEY).toBe(
      'her-own-key',
    );
    expect(await alice.content()).not.toMatch(new RegExp(`her-own-key|${token}`));
  });

  test('she runs a tool from its form, and sees its image', async () => {
    await choose(alice, 'annotated', 'get-annotated-message');
    await alice.getByLabel('messageType').selectOption('success');
    await alice.getByLabel('includeImage').selectOption('true');
    await press(alice, 'Run');
    expect(
      await region(alice, 'Result')
        .locator('img')
        .evaluate((image) => image.decode().then(() => image.naturalWidth)),
    ).toBeGreaterThan(0);
    await alice.getByLabel('Search tools').fill('');
    await inspect(alice, 'tools');
  });

  test('her form, copied as a URL or saved as a link, makes the same call', async () => {
    await choose(alice, 'typed', 'typed');
    await alice.getByLabel('zip').fill('01234 &=+');
    await alice.getByLabel('limit').fill('5');
    await alice.getByLabel('flag').selectOption('false');
    await alice.getByLabel('tags').fill('a, b\n["c"]');
    const args = { zip: '01234 &=+', limit: 5, flag: false, tags: ['a, b', '["c"]'] };

    await press(alice, 'Copy as URL');
    expect(
      (await open((await copied(alice, 'the URL')).replace('YOUR_TOKEN', token))).body.structured,
    ).toEqual({ args });
    await alice.keyboard.press('Escape');
    await press(alice, 'Save as link');
    await dialog(alice).getByLabel('Label').fill('Weekly report');
    await press(alice, 'Make link');
    const link = await copied(alice, 'the link');
    await alice.keyboard.press('Escape');
    expect((await open(link)).body.structured).toEqual({ args });

    await follow(alice, 'Account');
    await alice.getByText('Weekly report').waitFor();
    await inspect(alice, 'account');
    await press(alice, 'Revoke Weekly report');
    await press(dialog(alice), 'Revoke');
    await alice.getByText('No links.').waitFor();
    expect((await open(link)).status).toBe(404);
  });

  test('she approves, on her phone, a call that was made by URL', async () => {
    const content = `Milk\nEggs\u202e${MARKUP}`;
    const { approval_url, poll_url } = (
      await get(server, `/files/call/write_file?path=shopping.txt&content=${encodeURIComponent(content)}`, {
        token,
      })
    ).body;
    const phone = await newPage(PHONE);
    await phone.goto(approval_url);
    await phone.getByLabel('Name').fill('alice');
    await phone.getByLabel('Password').fill(PASSWORD);
    await inspect(phone, 'phone-sign-in');
    await press(phone, 'Sign in');
    expect(await phone.locator('dd').last().innerText()).toBe(`Milk\nEggsU+202E${MARKUP}`);
    await inspect(phone, 'phone-approval');
    await phone.getByRole('button', { name: 'Approve' }).tap();
    await region(phone, 'Result').getByText('Successfully wrote').first().waitFor();
    expect((await open(poll_url)).body.status).toBe('succeeded');
    expect((await get(server, '/files/call/read_text_file?path=shopping.txt', { token })).body.text).toBe(
      content,
    );

    for (const name of ['Runs', 'Account', 'Tools'])
      await follow(phone, name).then(() => inspect(phone, `phone-${name}`));
    await phone.close();
  });

  test('a run appears in the live list, is filtered, and is cancelled', async () => {
    await follow(alice, 'Runs');
    await alice.getByLabel('Status').selectOption('running');
    await alice.getByText('No run matches.').waitFor();
    const gate = site.gate('u');
    await get(server, `/u/call/hold?${gate.query}&_wait=0`, { token });
    await follow(alice, 'u:hold');
    await region(alice, 'Events').getByText('holding').waitFor();
    await press(alice, 'Cancel this run');
    await press(dialog(alice), 'Cancel');
    await gate.cancelled();
    await region(alice, 'Result').getByText('was cancelled').waitFor();
    await follow(alice, 'Runs');
    await alice.getByRole('link', { name: 'files:write_file' }).waitFor();
    await inspect(alice, 'runs');

    await alice.getByLabel('Search').fill('MILK write_');
    await until(async () => (await alice.locator('tbody tr').count()) === 1);
    expect(await alice.locator('tbody tr').innerText()).toContain('path: "shopping.txt", content: "Milk');
    await alice.getByLabel('To', { exact: true }).fill('2020-01-01');
    await alice.getByText('No run matches.').waitFor();
  });

  test('a Codex run shows its transcript and its diff', async () => {
    model.script(
      shell('cat src/total.js'),
      shell("sed -i 's/item.price)/item.price, 0)/' src/total.js"),
      'reduce had no starting value, so an empty cart threw. It now starts at 0.',
    );
    const { run_id } = await callCodex(
      server,
      'chat',
      { message: 'Checkout crashes when the cart is empty. Fix it.', workspace: 'shop', mode: 'edit' },
      { token },
    );
    await admin.goto(`${server.url}/-/console/runs/${run_id}`);
    const colours = await Promise.all(
      ['+  return', '-  return', 'export function'].map((line) =>
        region(admin, 'Changes')
          .getByText(line)
          .evaluate((node) => getComputedStyle(node).color),
      ),
    );
    expect(new Set(colours).size).toBe(3);
    expect(await region(admin, 'Transcript').innerText()).toMatch(/cart is empty.*starts at 0/s);
    await inspect(admin, 'run');

    await follow(alice, 'Codex');
    await follow(alice, 'Checkout crashes when the cart is empty. Fix it.');
    await alice.getByRole('button', { name: 'Apply these changes' }).waitFor();
    await inspect(alice, 'session');
  });

  test('a result that was saved under a slug can be read, and its markup stays text', async () => {
    model.script(report(`Use the browser's own setting. ${MARKUP}`));
    await callCodex(server, 'research', { message: 'How do others do it?', slug: 'dark-mode' }, { token });
    await follow(alice, 'Saved');
    await press(region(alice, 'dark-mode'), 'Read research');
    expect(await dialog(alice).getByText("browser's own setting").last().innerText()).toContain(MARKUP);
    await inspect(alice, 'saved');
  });

  test("a tool's markup stays text, and its HTML is only ever a download", async () => {
    await alice.goto(
      `${server.url}/-/console/runs/${(await get(server, `/u/call/read?id=${encodeURIComponent(MARKUP)}`, { token })).body.run_id}`,
    );
    expect(await region(alice, 'Result').locator('pre').innerText()).toBe(MARKUP);
    await alice.goto(
      `${server.url}/-/console/runs/${(await get(server, '/u/call/media', { token })).body.run_id}`,
    );
    const url = await alice.getByRole('link', { name: 'text/html' }).getAttribute('href');
    expect((await alice.request.get(url)).headers()).toMatchObject({
      'content-disposition': 'attachment',
      'content-security-policy': expect.stringContaining('sandbox'),
    });
    // Were markup ever to reach the page, the browser itself would refuse it.
    // In a tab that is not watched, since the browser's complaint can come late.
    const tab = await alice.context().newPage();
    await tab.goto(alice.url());
    await expect(tab.evaluate((markup) => (document.body.innerHTML = markup), MARKUP)).rejects.toThrow(
      /TrustedHTML/,
    );
    await tab.close();
  });

  test('the admin sees backends, workers, the audit log and usage', async () => {
    await get(server, '/broken/tools');
    await follow(admin, 'Backends');
    await admin
      .locator('tbody tr')
      .first()
      .getByText(/no-such-program.*was not found/)
      .waitFor();
    await inspect(admin, 'backends');
    await follow(admin, 'files');
    await region(admin, 'Processes').getByText('alice', { exact: true }).waitFor();
    await follow(admin, 'Home');
    await follow(admin, 'Open broken');
    await admin.getByText(/missing from every list.*was not found/).waitFor();
    await inspect(admin, 'backend-failing');

    await follow(admin, 'Audit');
    await inspect(admin, 'audit');
    await admin.getByLabel('Kind').selectOption('approval');
    await until(async () => (await admin.locator('tbody tr').count()) === 1);
    expect(await admin.locator('tbody tr').innerText()).toContain(
      'alice approved their call of files:write_file.',
    );
    const [download] = await Promise.all([admin.waitForEvent('download'), follow(admin, 'JSON Lines')]);
    expect(JSON.parse((await (await download.createReadStream()).toArray()).join(''))).toMatchObject({
      user: 'alice',
      outcome: 'approved',
      door: 'console',
    });

    await query(
      site.env.DATABASE_URL,
      `INSERT INTO audit (at, action, outcome, user_name, door, backend, duration_ms)
       SELECT now() - n * n % 1380 * interval '1 minute', 'call.end', CASE n % 17 WHEN 0 THEN 'failed' ELSE 'succeeded' END,
         (ARRAY['admin', 'alice', 'alice'])[n % 3 + 1], 'url', 'archive', 20 + n * 37 % 200 FROM generate_series(1, 600) n`,
    );
    await follow(admin, 'Usage');
    expect(await region(admin, 'Totals').innerText()).toMatch(/alice.*\t60\n/);
    await inspect(admin, 'usage');
    await press(admin, 'By backend');
    await admin.getByRole('row', { name: /^archive 600 35 / }).waitFor();
    await follow(admin, 'Users');
    await inspect(admin, 'users');

    await admin.setViewportSize(PHONE.viewport);
    for (const name of ['Users', 'Backends', 'Audit', 'Usage'])
      await follow(admin, name).then(() => inspect(admin, `phone-${name}`));
  });

  test('a page says so when the gateway is away, and signing out leads to the sign-in page', async () => {
    await follow(alice, 'Home');
    await alice.context().setOffline(true);
    await follow(alice, 'Runs');
    expect(await alice.getByRole('alert').innerText()).toContain('did not answer');
    await alice.context().setOffline(false);
    await press(alice, 'Sign out');
    await alice.getByRole('heading', { name: 'Sign in' }).waitFor();
  });
});
