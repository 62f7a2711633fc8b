// The official suite, through two apis, the queue and a worker.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { startBalanced } from '../harness/balancer.js';
import { get } from '../harness/http.js';
import { conformanceBackend } from '../harness/mcp.js';
import { BOOTSTRAP, Site } from '../harness/site.js';
import { installed, runProgram } from './programs.js';

const site = new Site();
let gateway;

beforeAll(async () => {
  const modern = { ...conformanceBackend, args: [...conformanceBackend.args, '--modern'] };
  site.configure({ limits: { running_per_user: 200 }, backends: { earlier: conformanceBackend, modern } });
  // The suite cannot send a token, so the balancer adds one.
  gateway = await startBalanced(site, { authorization: `Bearer ${BOOTSTRAP}` });
  await get(gateway, '/');
});
afterAll(async () => {
  gateway.close();
  await site.close();
});

test.each([
  ['2026-07-28', 'modern', 37],
  ['2025-11-25', 'earlier', 30],
])('the scenarios that revision %s requires pass', async (revision, backend, count) => {
  const suite = installed('@modelcontextprotocol/conformance');
  const required = parse(readFileSync(join(suite, `requirements/${revision}.yaml`), 'utf8')).server;
  const args = ['server', '--url', `${gateway.url}/${backend}/mcp`, '--requirements', revision];
  const { stdout } = await runProgram([process.execPath, join(suite, 'dist/index.js'), ...args], site.home);
  const hasPassed = (scenario) => new RegExp(`✓ ${scenario}: [1-9]\\d* passed, 0 failed`).test(stdout);
  expect([required.length, required.filter((scenario) => !hasPassed(scenario))]).toEqual([count, []]);
});
