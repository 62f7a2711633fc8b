// Downloads in two steps. The first has the registry's credentials and runs none of the package's code. The second runs its install scripts, without them.
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { without } from '@toolgate/core';
import { PROXY_VARIABLES } from '@toolgate/sandbox';
import { resolveNpx, RUNS_A_SCRIPT } from '../process/npx.js';
import {
  type Download,
  type Downloading,
  hostsIn,
  orOffline,
  type PackageLauncher,
  settingsIn,
} from './download.js';

/** The scripts run once for each set of versions. */
const INSTALL =
  'cd "$1" && { cmp -s package-lock.json .installed || { npm rebuild >&2 && cp package-lock.json .installed; }; }';

export const npx: PackageLauncher = {
  takesValue:
    /^(-p|-w|--(package|registry|cache|userconfig|prefix|loglevel|node-options|workspace|before|tag))$/,
  unsupported: RUNS_A_SCRIPT,
  download,
};

async function download({ command, args, env, cwd, folder, run }: Downloading): Promise<Download> {
  const setting = (name: string) => env[`npm_config_${name}`] ?? env[`NPM_CONFIG_${name.toUpperCase()}`];
  const userconfig = resolve(setting('userconfig') ?? join(homedir(), '.npmrc'));
  const files = [userconfig, ...(cwd === undefined ? [] : [join(cwd, '.npmrc')])].map(settingsIn).join('\n');
  const cafile = setting('cafile') ?? /^\s*cafile\s*=\s*"?(\/[^"\r\n]+)/m.exec(files)?.[1];
  const quiet = { npm_config_update_notifier: 'false', npm_config_audit: 'false', npm_config_fund: 'false' };
  // On a company's network, even the name of npm's default registry may lead to a private mirror.
  const asking = { command: join(dirname(command), 'npm'), args: ['config', 'get', 'registry'] };
  const usual = await run({
    ...asking,
    env: { ...quiet, PATH: env.PATH ?? '' },
    read: [],
    write: folder,
    hosts: [],
  }).catch(() => '');
  const fetch = (more: Record<string, string>) =>
    resolveNpx((variables, shell) =>
      run({
        command,
        args: args.filter((arg, at) => !/^--cache(=|$)/.test(arg) && args[at - 1] !== '--cache'),
        env: {
          ...without(env, (name) => /^npm_config_(cache|userconfig)$/i.test(name)),
          ...quiet,
          npm_config_yes: 'true',
          npm_config_ignore_scripts: 'true',
          npm_config_cache: folder,
          npm_config_userconfig: userconfig,
          // An .npmrc may name a proxy, which the sandbox cannot reach.
          npm_config_proxy: PROXY_VARIABLES.HTTP_PROXY,
          npm_config_https_proxy: PROXY_VARIABLES.HTTPS_PROXY,
          ...variables,
          ...more,
        },
        read: [shell, userconfig, cafile ?? []].flat(),
        write: folder,
        hosts: hostsIn([usual, files, setting('registry') ?? '', ...args]),
      }),
    );
  const impatient = { npm_config_fetch_retries: '1', npm_config_fetch_retry_mintimeout: '500' };
  const resolved = await orOffline(fetch(impatient), () => fetch({ npm_config_offline: 'true' }));
  if (!resolved) throw new Error('npx named no program to run');

  const { PATH = '', NODE_OPTIONS } = resolved.env;
  // There is none if the package was found in the backend's cwd.
  const installs = PATH.split(delimiter)
    .map((programs) => dirname(dirname(programs)))
    .filter((each) => dirname(each) === join(folder, '_npx'));
  for (const install of installs) {
    const script = { command: '/bin/sh', args: ['-c', INSTALL, 'install', install] };
    await run({
      ...script,
      env: { ...quiet, PATH: [dirname(command), env.PATH].join(delimiter) },
      read: [],
      write: install,
      hosts: [],
    });
  }
  return {
    command: '/bin/sh',
    args: ['-c', `exec ${resolved.line} "$@"`, 'npx'],
    env: { PATH, ...(NODE_OPTIONS !== undefined && { NODE_OPTIONS }) },
    read: installs,
  };
}
