// Installs the dependencies if they are missing or out of step with the lock file. It runs before
// anything is installed, on whatever Node the machine has, so it imports nothing but Node's own modules.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const packagesIn = (path) => (existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {});
const installed = packagesIn('node_modules/.package-lock.json');
const inStep = Object.entries(packagesIn('package-lock.json')).every(
  ([path, { version, optional, devOptional }]) =>
    path === '' || installed[path]?.version === version || ((optional || devOptional) && !installed[path]),
);

// Its output goes to standard error, so that a command's own stays clean.
const npm = (...args) => execFileSync('npm', [...args, '--loglevel=error'], { stdio: ['ignore', 2, 2] });
if (!inStep) {
  console.error('Installing dependencies. The first time, this takes a minute or two.');
  npm('ci', '--include=dev', '--ignore-scripts');
}
// The one install script that is needed: it fetches, from the registry, the Node that the scripts run on.
if (!existsSync('node_modules/.bin/node')) npm('rebuild', 'node', '--ignore-scripts=false');
