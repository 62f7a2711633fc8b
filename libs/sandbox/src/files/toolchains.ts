import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, isAbsolute, join } from 'node:path';
import { isWithin, SYSTEM } from './paths.js';

/** What an installation keeps beside its folder of programs. Its settings, in `etc` or in loose files, can hold credentials, and are not listed. */
const INSTALLED = [
  ...['bin', 'shims', 'lib', 'lib64', 'libexec', 'include', 'share', 'pyvenv.cfg', 'ssl'],
  // Version managers: pyenv, rbenv, asdf, mise and Volta.
  ...['versions', 'version', 'installs', 'plugins', 'pyenv.d', 'rbenv.d', 'tools'],
  // Java and Maven, and Homebrew.
  ...['conf', 'jmods', 'release', 'boot', 'Cellar', 'opt'],
];
const CREDENTIALS = [
  '.env',
  '.npmrc',
  '.netrc',
  '.pypirc',
  '.git-credentials',
  'credentials',
  'credentials.toml',
  'settings.xml',
  'private',
];

/** Each of these looks for itself under HOME, which commands do not have, unless it is told where it is. */
const ROOT_VARIABLES: Record<string, string> = {
  '.pyenv': 'PYENV_ROOT',
  '.rbenv': 'RBENV_ROOT',
  '.nodenv': 'NODENV_ROOT',
  '.asdf': 'ASDF_DATA_DIR',
  '.volta': 'VOLTA_HOME',
  mise: 'MISE_DATA_DIR',
  '.local': 'PYTHONUSERBASE',
};
const CHOICES = /^((PY|RB|NOD)ENV_(VERSION|ROOT)|RUSTUP_TOOLCHAIN|JAVA_HOME|GOROOT)$/;
const CERTIFICATES =
  /^(NODE_EXTRA_CA_CERTS|SSL_CERT_(FILE|DIR)|(REQUESTS|CURL)_CA_BUNDLE|PIP_CERT|GIT_SSL_CAINFO)$/;

/** The worker's own programs, as commands get them. */
export interface Toolchains {
  path: string[];
  read: string[];
  /** The PATH and the files of certificates, as the worker's variables name them. */
  followed: string[];
  /** Credentials that lie in a folder of `read`. */
  deny: string[];
  env: Record<string, string>;
}

function real(path: string): string | undefined {
  return isAbsolute(path) && existsSync(path) ? realpathSync(path) : undefined;
}

/** Finds what the programs on the PATH need in order to run, which is never the home folder around them. */
export function findToolchains(ownEnv: Record<string, string>, offLimits: string[]): Toolchains {
  const variables = { ...process.env, ...ownEnv };
  const home = real(variables.HOME ?? homedir()) ?? '/';
  const read = new Set<string>();
  const env: Record<string, string> = {};
  const isVisible = (path: string) => [...SYSTEM, ...read].some((folder) => isWithin(path, folder));
  const show = (given: string) => {
    const path = real(given);
    if (path === undefined || isVisible(path) || isWithin(home, path)) return;
    if (!offLimits.some((other) => isWithin(path, other) || isWithin(other, path))) read.add(path);
  };

  const showInstallation = (programs: string) => {
    if (isVisible(programs)) return;
    const root = dirname(programs);
    show(programs);
    if (existsSync(join(programs, 'rustup')))
      show((env.RUSTUP_HOME = real(variables.RUSTUP_HOME ?? join(home, '.rustup')) ?? ''));
    if (basename(root) === 'node_modules' || existsSync(join(root, 'pkg/tool'))) show(root);
    if (isWithin(home, root) || !['bin', 'sbin', 'shims', 'libexec'].includes(basename(programs))) return;
    // ~/.local/share is where desktop programs keep their data, keyrings included.
    for (const name of basename(root) === '.local' ? ['lib'] : INSTALLED) show(join(root, name));
    const variable = ROOT_VARIABLES[basename(root)];
    if (variable !== undefined) env[variable] = root;
  };

  const written = [...(variables.PATH ?? '').split(delimiter), dirname(process.execPath)].filter(isAbsolute);
  const folders = [...new Set(written.flatMap((folder) => real(folder) ?? []))];
  for (const folder of folders) showInstallation(folder);
  // A program is often a link into an installation elsewhere, as with pipx or /usr/local/bin/node.
  for (const program of folders
    .filter(isVisible)
    .flatMap(linkedPrograms)
    .filter((each) => !isVisible(each))) {
    if (basename(dirname(program)) === 'bin') showInstallation(dirname(program));
    else show(program);
  }

  for (const [name, value = ''] of Object.entries(variables)) {
    if (CHOICES.test(name) || CERTIFICATES.test(name)) env[name] = real(value) ?? value;
    if (CERTIFICATES.test(name)) show(value);
    if (name === 'JAVA_HOME') showInstallation(real(join(value, 'bin')) ?? '/bin');
  }
  return {
    // A link on the way to a folder, such as a version manager's `current`, does not exist in the sandbox.
    path: [...new Set(written.flatMap((folder) => [folder, real(folder) ?? folder]))],
    read: [...read].filter((path) => ![...read].some((other) => other !== path && isWithin(path, other))),
    followed: [
      ...written,
      ...Object.entries(variables).flatMap(([name, value = '']) => (CERTIFICATES.test(name) ? value : [])),
    ],
    deny: [...read].flatMap((folder) => CREDENTIALS.map((name) => join(folder, name))).filter(existsSync),
    env: Object.fromEntries(Object.entries(env).filter(([, value]) => value !== '')),
  };
}

function linkedPrograms(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .flatMap((entry) => (entry.isSymbolicLink() ? (real(join(folder, entry.name)) ?? []) : []))
      .filter((target) => statSync(target).isFile() && (statSync(target).mode & 0o111) !== 0);
  } catch {
    return [];
  }
}
