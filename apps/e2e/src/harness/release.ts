import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE, ROOT } from './command.js';

/** The commit of each release. */
export const RELEASES = { '0.1.0': '07bc14a' };

/** Builds a release from this repository's history, once, and returns its folder. */
export function buildRelease(version) {
  const parent = join(ROOT, '.nx/releases');
  const folder = join(parent, RELEASES[version]);
  if (existsSync(folder)) return folder;
  mkdirSync(parent, { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  const run = (command, args, options) =>
    execFileSync(command, args, { cwd: draft, maxBuffer: Infinity, stdio: 'pipe', ...options });
  run('tar', ['-x'], { input: run('git', ['archive', RELEASES[version]], { cwd: ROOT }) });

  const versionsIn = ({ dependencies, devDependencies }) => ({ ...dependencies, ...devDependencies });
  const released = JSON.parse(readFileSync(join(draft, 'package.json'), 'utf8'));
  // No build needs the conformance suite, which is installed in tools/real.
  const needed = Object.entries(versionsIn(released)).filter(([name]) => !name.endsWith('/conformance'));
  if (needed.every(([name, pinned]) => versionsIn(PACKAGE)[name] === pinned))
    symlinkSync('../../../node_modules', join(draft, 'node_modules'));
  else run('npm', ['ci', '--include=dev', '--ignore-scripts']);
  run(process.execPath, ['tools/build.js']);
  // Another file of tests may have finished the same build meanwhile.
  if (existsSync(folder)) rmSync(draft, { recursive: true });
  else renameSync(draft, folder);
  return folder;
}
