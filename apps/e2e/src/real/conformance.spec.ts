import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { startBalanced } from '../harness/balancer.js';
import { ROOT } from '../harness/command.js';
import { conformanceBackend } from '../harness/mcp.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';

test('the official conformance suite passes through two apis, the queue and a worker, but for its baseline', async () => {
  const site = new Site().configure({ backends: { suite: conformanceBackend } });
  // The suite cannot send a token, so the balancer adds one.
  const gateway = await startBalanced(site, { authorization: `Bearer ${BOOTSTRAP}` });
  try {
    const suite = join(ROOT, 'tools/real/node_modules/@modelcontextprotocol/conformance/dist/index.js');
    const args = [
      'server',
      '--url',
      `${gateway.url}/suite/mcp`,
      '--suite',
      'all',
      '--expected-failures',
      join(FIXTURES, 'conformance-baseline.yaml'),
    ];
    const { code = 0, stdout } = await promisify(execFile)(process.execPath, [suite, ...args], {
      cwd: site.home,
    }).catch((error) => error);
    const summary = stdout.slice(stdout.indexOf('SUMMARY'));
    expect({ code, summary }).toEqual({
      code: 0,
      summary: expect.stringContaining('tools-call-elicitation'),
    });
    expect(summary.match(/ [1-9]\d* passed, 0 failed/g)).toHaveLength(29);
  } finally {
    gateway.close();
    await site.close();
  }
});
