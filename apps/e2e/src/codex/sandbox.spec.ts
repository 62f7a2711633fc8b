import { execSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, existsSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { useCodexSite } from '../harness/codex-site.js';
import { git, lines, makeRepository, writeFiles } from '../harness/codex.js';
import { get } from '../harness/http.js';
import { report, runChecks, shell } from '../harness/model.js';
import {
  describeWithPytest,
  INSTALL_EDITABLE,
  jestProject,
  NODE_MODULES,
  pytestProject,
} from '../harness/projects.js';
import { startRegistry } from '../harness/registry.js';
import { processesWith, until } from '../harness/signals.js';

const at = {};
let registry;

/** A home with programs laid out as nvm, pyenv, rustup and pipx lay theirs out, and with credentials among them. */
function installToolchains(home) {
  const script = (body) => `#!/bin/sh\n${body}\n`;
  const programs = {
    '.nvm/versions/node/v99/lib/node_modules/npm/bin/cli': script('echo nvm works'),
    '.pyenv/shims/snake': script('exec "$PYENV_ROOT/versions/$(cat "$PYENV_ROOT/version")/bin/snake"'),
    '.pyenv/versions/9.9/bin/snake': script('echo pyenv works'),
    '.cargo/bin/rustup': script('cat "$RUSTUP_HOME/toolchains/stable"'),
    '.local/share/pipx/venvs/tool/bin/tool': script('cat "$(dirname "$(readlink -f "$0")")/../lib/text"'),
  };
  const credentials = [
    '.npmrc',
    '.ssh/id',
    '.cargo/credentials.toml',
    '.nvm/versions/node/v99/etc/npmrc',
    '.local/share/keyrings/login',
    '.local/bin/.env',
    'bin/.netrc',
  ];
  writeFiles(home, {
    ...programs,
    ...Object.fromEntries(credentials.map((path) => [path, 'a credential\n'])),
    '.pyenv/version': '9.9',
    '.rustup/toolchains/stable': 'rustup works\n',
    '.local/share/pipx/venvs/tool/lib/text': 'pipx works\n',
    '.nvm/versions/node/v99/bin/.keep': '',
  });
  for (const path of Object.keys(programs)) chmodSync(join(home, path), 0o755);
  symlinkSync('../lib/node_modules/npm/bin/cli', join(home, '.nvm/versions/node/v99/bin/node-cli'));
  symlinkSync('../share/pipx/venvs/tool/bin/tool', join(home, '.local/bin/tool'));
  symlinkSync('../.ssh/id', join(home, 'bin/key'));
  symlinkSync('versions/node/v99', join(home, '.nvm/current'));
  return {
    credentials,
    path: ['.nvm/current/bin', '.pyenv/shims', '.cargo/bin', '.local/bin', 'bin', '.'].map((folder) =>
      join(home, folder),
    ),
  };
}

let toolchains;
const rig = useCodexSite(async (model, site) => {
  registry = await startRegistry(site.path('registry'));
  toolchains = installToolchains(site.home);
  // The machine's own pyenv comes first, so that it is the one that the tests' Python finds.
  site.env.PATH = [process.env.PATH, ...toolchains.path].join(delimiter);
  at.plain = makeRepository(site.path('plain'), { 'a.txt': 'a\n', 'lock.json': 'as committed\n' });
  at.jest = makeRepository(site.path('jest'), jestProject(registry));
  cpSync(site.path('registry/package'), join(at.jest, 'node_modules/cents'), { recursive: true });
  at.python = makeRepository(site.path('python'), pytestProject);
  const path = at.plain;
  const bobs = makeRepository(site.path('bobs'), { 'bob.txt': 'by Bob\n' });
  git(bobs, 'worktree', 'add', '--quiet', site.path('linked'));
  git(bobs, 'remote', 'add', 'origin', 'https://bob:his-password@example.invalid/a.git');
  const outer = makeRepository(site.path('outer'), {
    '.gitmodules': '[submodule "s"]\n\tpath = s\n\turl = ../bobs\n',
  });
  git(outer, 'update-index', '--add', '--cacheinfo', `160000,${git(bobs, 'rev-parse', 'HEAD').trim()},s`);
  git(outer, 'commit', '--quiet', '-m', 'Add a submodule');
  const workspaces = {
    ...at,
    online: { path, network: ['127.0.0.1'] },
    prepared: {
      path,
      setup: `echo once >> "$XDG_CACHE_HOME/runs"; mkdir deps; echo dep > deps/dep; echo rewritten > lock.json; cat ${site.configPath} > seen; true`,
    },
    appending: {
      path: makeRepository(site.path('appending'), { 'app.js': lines() }),
      setup: 'echo by setup >> app.js',
    },
    bobs: { path: bobs, users: ['bob'] },
    linked: site.path('linked'),
    outer: { url: `file://${outer}` },
    broken: { path, setup: 'echo The registry is away; exit 3' },
    hanging: { path, setup: 'sleep 7301' },
    copying: { path: at.python, setup: `cp -a ${at.python}/.venv .` },
  };
  return {
    codex: model.backend({ workspaces, sandbox_read: [NODE_MODULES] }),
    strict: model.backend({ workspaces }),
    open: model.backend({ workspaces, sandbox: 'none' }),
  };
});
const { call, run, site } = rig;
afterAll(() => registry.close());

async function validate(command, args, options) {
  rig.model.script(...runChecks(command));
  return (await call('validate', args, options)).structured;
}

describe('a command', () => {
  test.each([
    ['read_only', 'codex'],
    ['edit', 'codex'],
    ['read_only', 'open'],
  ])(
    'in the mode %s of the backend %s has a temporary folder and a HOME that only its session sees',
    async (mode, backend) => {
      const args = { workspace: 'plain', mode };
      const { session_id, output } = await run(
        'echo in-temp > "$(mktemp -d)/f" && echo in-home > ~/f && echo written',
        args,
        { backend },
      );
      const look = 'echo "found [$(cat "$TMPDIR"/*/f ~/f | xargs)]"';
      expect([output, existsSync(site.path('f'))]).toEqual([expect.stringContaining('written'), false]);
      expect((await run(look, { ...args, session_id }, { backend })).output).toContain(
        'found [in-temp in-home]',
      );
      expect((await run(look, args, { backend })).output).toContain('found []');
    },
  );

  test('can write to /tmp and /dev/shm, which are not those of the machine', async () => {
    const name = `toolgate-private-${process.pid}`;
    const { output } = await run(`touch /tmp/${name} /dev/shm/${name} && cat <(echo written)`, {
      workspace: 'plain',
      mode: 'read_only',
    });
    expect([output, existsSync(`/tmp/${name}`), existsSync(`/dev/shm/${name}`)]).toEqual([
      expect.stringContaining('written'),
      false,
      false,
    ]);
  });

  test("finds the worker's own toolchains, read-only, and no credential beside them", async () => {
    const files = [...toolchains.credentials, 'bin/key'].map((path) => site.path(path));
    const { output } = await run(
      `node-cli; ${site.path('.pyenv/shims/snake')}; ${site.path('.cargo/bin/rustup')}; tool; node -v; touch ${site.path('.cargo/bin/x')}; cat ${files.join(' ')}`,
      { workspace: 'plain' },
      { backend: 'strict' },
    );
    expect(output).toContain(`nvm works\npyenv works\nrustup works\npipx works\n${process.version}\n`);
    expect([output.includes('Read-only file system'), output.includes('a credential')]).toEqual([
      true,
      false,
    ]);
  });

  test("reaches only the hosts in network, and by default not even the machine's loopback", async () => {
    const fetch = (url, options = '') => `curl -sS ${options} -o /dev/null -w 'answered %{http_code}' ${url}`;
    const before = registry.downloads;
    await run(`${fetch(registry.tarballUrl)}; ${fetch(registry.tarballUrl, "--noproxy ''")}`, {
      workspace: 'plain',
    });
    expect(
      (await run(fetch(registry.tarballUrl, "--noproxy '*'"), { workspace: 'online' })).output,
    ).toContain('answered 000');
    await run(fetch(registry.tarballUrl.replace('127.0.0.1', 'localhost'), "--noproxy ''"), {
      workspace: 'online',
    });
    expect([rig.model.output(), registry.downloads]).toEqual([
      expect.stringMatching(/localhost.*blocked/),
      before,
    ]);
    expect((await run(fetch(registry.tarballUrl), { workspace: 'online' })).output).toContain('answered 200');
  });

  test("has Unix sockets only where it cannot see a person's folder, in which a program may listen", async () => {
    const socket = join(at.jest, 'node_modules/dev.sock');
    const server = createServer((_, response) => response.end('from outside')).listen(socket);
    await once(server, 'listening');
    for (const mode of ['read_only', 'edit'])
      expect(
        (
          await run(
            `curl -s --unix-socket ${socket} http://dev/; echo "ended with $?"`,
            { workspace: 'jest', mode },
            { backend: 'strict' },
          )
        ).output,
      ).toMatch(/(?<!outside)ended with 7/);
    server.close();
    const listen = `node -e "require('net').createServer().listen(process.env.TMPDIR + '/s', () => process.exit(42))"; echo "ended with $?"`;
    expect((await run(listen, { workspace: 'broken' }, { backend: 'strict' })).output).toContain(
      'ended with 42',
    );
  });

  test('runs Jest in a read-only workspace, with tests that listen on loopback and start processes', async () => {
    expect((await run('npm test', { workspace: 'jest', mode: 'read_only' })).output).toMatch(
      /Tests: +2 passed/,
    );
  });
});

describe("another user's workspace", () => {
  test('keeps its config from a worktree that is linked to it', async () => {
    const command = `git grep -h by; git config --list; cat ${site.path('bobs/.git/config')}`;
    const { output } = await run(command, { workspace: 'linked', mode: 'read_only' });
    expect([output.includes('by Bob'), output.includes('his-password')]).toEqual([true, false]);
  });

  test('is not fetched as a submodule', async () => {
    const { output, structured } = await run('cat s/bob.txt', { workspace: 'outer', mode: 'read_only' });
    expect([output.includes('by Bob'), structured.warnings]).toEqual([
      false,
      [expect.stringContaining('not yours')],
    ]);
  });
});

describe('setup', () => {
  test('adds nothing to the edits of a file that it changed too', async () => {
    const { session_id } = await run("sed -i 's/line 1$/one/' app.js", { workspace: 'appending' });
    expect((await call('diff', { session_id })).text.match(/^\+\w.*/gm)).toEqual(['+one']);
  });

  test('prepares each worktree once, in the sandbox, with a cache that only its user shares; what it changes is no edit', async () => {
    const look = 'echo "runs [$(xargs < "$XDG_CACHE_HOME/runs")]"; cat deps/dep lock.json seen';
    const first = await run(`${look}; echo b > b.txt`, { workspace: 'prepared' });
    expect([first.output, first.output.includes('codex_config'), first.structured.files_changed]).toEqual([
      expect.stringContaining('runs [once]\ndep\nrewritten'),
      false,
      ['b.txt'],
    ]);
    expect((await get(rig.server, `/-/runs/${first.run_id}/events`)).body.events.slice(0, 2)).toMatchObject([
      { type: 'setup', status: 'started' },
      { type: 'setup', status: 'completed', exit_code: 0 },
    ]);
    expect((await run(look, { session_id: first.session_id })).output).toContain('runs [once]');
    expect((await call('diff', { session_id: first.session_id })).structured.files_changed).toEqual([
      'b.txt',
    ]);

    await rig.server.stop();
    rig.server = await site.start('serve');
    expect((await run(look, { workspace: 'prepared' })).output).toContain('runs [once once]');
    const bob = { token: await site.addUser('bob', 'codex:*') };
    expect((await run(look, { workspace: 'prepared' }, bob)).output).toContain('runs [once]');
  });

  test('that fails is told to the caller and to Codex, and validate then does not know', async () => {
    const { passed, warnings } = await validate('true', { workspace: 'broken' });
    const told = expect.stringMatching(/failed with exit code 3.*The registry is away/s);
    expect([passed, warnings, rig.model.prompt()]).toEqual([null, expect.arrayContaining([told]), told]);
  });

  test('is stopped with its run', async () => {
    const { run_id } = await call(
      'build',
      { message: 'Build.', workspace: 'hanging' },
      { query: '&_wait=0' },
    );
    await until(() => processesWith('sleep 7301').length > 0);
    await get(rig.server, `/-/runs/${run_id}/cancel`);
    await until(() => processesWith('sleep 7301').length === 0);
    expect((await get(rig.server, `/-/runs/${run_id}`)).body.status).toBe('cancelled');
  });
});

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
