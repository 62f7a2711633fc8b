// Other people's programs, as tools/real pins them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../harness/command.js';

export function installed(path) {
  if (Object.keys(networkInterfaces()).join() !== 'lo')
    throw new Error(
      'These programs must reach nothing but loopback. Run them with npm run test:real, or npm run bench.',
    );
  return join(ROOT, 'tools/real/node_modules', path);
}

/** Starts a program with a clean environment, in `home`. What it writes gathers in `output`. */
export function startProgram([command, ...args], home, env = {}) {
  const child = spawn(command, args, {
    cwd: home,
    env: { PATH: process.env.PATH, HOME: home, DO_NOT_TRACK: '1', ...env },
    detached: true,
  });
  const program = {
    child,
    stdout: '',
    output: '',
    exited: once(child, 'close').then(([code]) => code),
    stop() {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
      return program.exited;
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (program.stdout += text));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (program.output += text));
  return program;
}

export async function runProgram(...args) {
  const program = startProgram(...args);
  program.child.stdin.end();
  return { code: await program.exited, stdout: program.stdout, output: program.output };
}
