// How the tests use the console in a browser. With SCREENSHOTS set to a folder, each screen that is inspected is saved there.
import { join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import { until } from '../harness/signals.js';

export const DESK = { viewport: { width: 1280, height: 800 } };
export const PHONE = { viewport: { width: 390, height: 780 }, isMobile: true, hasTouch: true };
export const MARKUP = '<img src=x onerror=alert(1)><script>alert(2)</script>';

/** It adds to `faults` a script that ran, a broken policy, and any request to other than these origins. */
export async function watchedPage(browser, device, origins, faults) {
  const context = await browser.newContext({ ...device, permissions: ['clipboard-read', 'clipboard-write'] });
  const page = await context.newPage();
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on(
    'console',
    (message) => /Content.Security|Trusted/i.test(message.text()) && faults.push(message.text()),
  );
  page.on(
    'request',
    (request) => origins.includes(new URL(request.url()).origin) || faults.push(request.url()),
  );
  return page;
}

export const press = (where, name) => where.getByRole('button', { name, exact: true }).click();
export const follow = (where, name) => where.getByRole('link', { name, exact: true }).first().click();
export const dialog = (page) => page.getByRole('dialog');
export const region = (page, name) => page.getByRole('region', { name, exact: true });
export const copied = async (page, what) =>
  press(page, `Copy ${what}`).then(() => page.evaluate(() => navigator.clipboard.readText()));

/** Holds the screen, in light and dark, against axe-core and against its own width. */
export async function inspect(page, name) {
  await until(async () => (await page.getByRole('status', { name: 'Loading' }).count()) === 0);
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`) });
    const axe = new AxeBuilder({ page }).setLegacyMode();
    const { violations } = await (colorScheme === 'dark' ? axe.withRules('color-contrast') : axe).analyze();
    const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
    expect(
      serious.flatMap(({ id, nodes }) =>
        nodes.map(({ html }) => `${name}, ${colorScheme}: ${id} at ${html}`),
      ),
    ).toEqual([]);
  }
  expect([name, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([
    name,
    page.viewportSize().width,
  ]);
}
