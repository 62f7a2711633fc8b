// The gateway on which the sandbox is tested, with toolchains in its home and a package registry.
import { chmodSync, cpSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { useCodexSite } from '../harness/codex-site.js';
import { git, lines, makeRepository, writeFiles } from '../harness/codex.js';
import { runChecks } from '../harness/model.js';
import { jestProject, NODE_MODULES, pytestProject } from '../harness/projects.js';
import { startRegistry } from '../harness/registry.js';

export const at = {};
export let registry;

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

export let toolchains;
export const rig = useCodexSite(async (model, site) => {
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
export const { call, run, site } = rig;
afterAll(() => registry.close());

export async function validate(command, args, options) {
  rig.model.script(...runChecks(command));
  return (await call('validate', args, options)).structured;
}
