// uvx makes a virtual environment in its cache. It is asked where that is, and the program in it is then started without uv.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { without } from '@toolgate/core';
import { isWithin, realPathOf } from '@toolgate/sandbox';
import {
  type Download,
  type Downloading,
  hostsIn,
  orOffline,
  type PackageLauncher,
  settingsIn,
} from './download.js';

const FIND_ENVIRONMENT = ['python', '-c', 'import sys; print(sys.prefix)'];

export const uvx: PackageLauncher = {
  takesValue:
    /^(-[pwifcbPC]|--(from|with(-editable|-requirements)?|python(-preference|-platform)?|(default-|extra-)?index(-url|-strategy)?|find-links|(build-)?constraints|overrides|prerelease|resolution|exclude-newer|(refresh|upgrade|reinstall|no-binary|no-build)-package|config-(file|setting)|cache-dir|directory|project|color|link-mode|keyring-provider|allow-insecure-host|torch-backend))$/,
  unsupported: /^--env-file(=|$)/,
  download,
};

async function download({ command, args, env, folder, run }: Downloading): Promise<Download> {
  const [options, target = ''] = [args.slice(0, -1), args.at(-1)];
  const hasFrom = options.some((option) => /^--from(=|$)/.test(option));
  // As in `name@1.2`, `name==1.2` or `name[extra]`.
  const program = hasFrom ? target : target.replace(/[^\w.-].*/s, '');
  const configFile = env.UV_CONFIG_FILE ?? join(homedir(), '.config/uv/uv.toml');
  const settings = settingsIn(configFile);
  // A package's build may run here, so it gets only uv's own variables.
  const own = without(env, (name) => !/^(PATH$|UV_|SSL_CERT_)/.test(name));
  // uvx only passes its arguments to the uv beside it, which it finds through /proc, and a sandbox may have none.
  const uv = join(dirname(realPathOf(command)), 'uv');
  const launcher = existsSync(uv) ? { command: uv, args: ['tool', 'uvx'] } : { command, args: [] };
  const fetch = (more: Record<string, string>) =>
    run({
      command: launcher.command,
      args: [...launcher.args, ...options, ...(hasFrom ? [] : ['--from', target]), ...FIND_ENVIRONMENT],
      env: {
        ...own,
        ...(settings !== '' && { UV_CONFIG_FILE: configFile }),
        UV_CACHE_DIR: join(folder, 'cache'),
        UV_PYTHON_INSTALL_DIR: join(folder, 'python'),
        // The server cannot write compiled files beside its code.
        UV_COMPILE_BYTECODE: '1',
        ...more,
      },
      read: settings === '' ? [uv] : [configFile, uv],
      write: folder,
      hosts: hostsIn([settings, settingsIn('/etc/uv/uv.toml'), ...Object.values(own), ...args]),
    });
  const output = await orOffline(fetch({}), () => fetch({ UV_OFFLINE: '1' }));
  const programs = join(output.trim().split('\n').at(-1) ?? '', 'bin');
  if (!isWithin(programs, folder)) throw new Error('uvx made no environment in its cache');
  return {
    command: join(programs, program),
    args: [],
    env: { PATH: [programs, env.PATH].join(delimiter) },
    read: [folder],
  };
}
