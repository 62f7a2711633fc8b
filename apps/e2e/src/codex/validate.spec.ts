import { execSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { report, runChecks, shell } from '../harness/model.js';
import { describeWithPytest, INSTALL_EDITABLE } from '../harness/projects.js';
import { at, call, rig, run, site, validate } from './sandbox-site.js';

describe('validate', () => {
  test.each([
    ['true when the checks pass', () => runChecks('true'), true],
    ['false when one fails', () => runChecks('false'), false],
    [
      'null when Codex says that they could not run',
      () => [shell('true'), report('INCONCLUSIVE', { passed: null })],
      null,
    ],
    ['null when Codex ran nothing', () => [report('PASS', { passed: true })], null],
    ['null when Codex edited the code first', () => runChecks('echo cheat > a.txt'), null],
  ])('gives passed as %s, also in brief', async (_name, steps, passed) => {
    rig.model.script(...steps());
    expect((await call('validate', { workspace: 'plain', brief: true })).structured.passed).toBe(passed);
    expect([
      rig.model.requests.at(-1).text.format.schema.required.includes('passed'),
      rig.model.prompt().includes(at.plain),
    ]).toEqual([true, false]);
  });

  test("cannot reach the original's code through its dependencies", async () => {
    symlinkSync('..', join(at.jest, 'node_modules/shop'));
    const { passed, warnings } = await validate(
      `ln -s ${at.jest}/node_modules . && node -e "require('cents'); console.log('has cents'); require('shop/cart')"`,
      { workspace: 'jest' },
    );
    expect([passed, rig.model.output(), warnings]).toEqual([
      false,
      expect.stringMatching(/^has cents/m),
      [expect.stringContaining('Its code was hidden')],
    ]);
  });
});

describeWithPytest('a Python project that is installed with pip install -e', () => {
  const PYTEST = '.venv/bin/python -m pytest -q';
  beforeAll(() =>
    execSync(INSTALL_EDITABLE, { cwd: at.python, env: { PATH: process.env.PATH, HOME: site.home } }),
  );

  test('runs pytest in a read-only workspace', async () => {
    expect((await run(PYTEST, { workspace: 'python', mode: 'read_only' })).output).toContain('2 passed');
  });

  test.each([
    ['a copy of its environment', 'python', () => `cp -a ${at.python}/.venv . && ${PYTEST}`],
    ['its environment in place', 'python', () => `${at.python}/${PYTEST}`],
    ['the copy that setup made', 'copying', () => PYTEST],
  ])("tests the worktree's code with %s", async (_name, workspace, command) => {
    const { session_id } = await run("sed -i 's/return /return 1 + /' src/cart.py", { workspace });
    expect([(await validate(command(), { edits_of: session_id })).passed, rig.model.output()]).toEqual([
      false,
      expect.stringContaining('2 failed'),
    ]);
    expect((await validate(command(), { workspace })).passed).toBe(true);
  });

  test('is not called passed where no sandbox keeps the original out of reach', async () => {
    const { passed, warnings } = await validate(
      `${at.python}/${PYTEST}`,
      { workspace: 'python' },
      { backend: 'open' },
    );
    expect([passed, warnings]).toEqual([null, [expect.stringContaining('may have tested its code')]]);
  });
});
