import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { until } from './signals.js';

export const ROOT = fileURLToPath(new URL('../../../..', import.meta.url));
export const PACKAGE = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** One process of the built `toolgate` command. */
export class Toolgate {
  stdout = '';
  stderr = '';
  url = '';
  hasExited = false;
  child;
  exited;

  constructor(args, env, root = ROOT, wrapper = []) {
    const [program, ...rest] = [...wrapper, process.execPath, join(root, PACKAGE.bin.toolgate), ...args];
    this.child = spawn(program, rest, { env, stdio: 'pipe' });
    this.child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.exited = once(this.child, 'close').then(([code]) => {
      this.hasExited = true;
      return code;
    });
  }

  get logs() {
    const lines = this.stderr.split('\n').slice(0, -1);
    return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  }

  /** Waits for the `nth` log line with this message. */
  logged(message, nth = 1) {
    return until(() => {
      const line = this.logs.filter(({ msg }) => msg === message)[nth - 1];
      if (!line && this.hasExited) throw new Error(`toolgate exited before "${message}":\n${this.stderr}`);
      return line;
    });
  }

  async ready() {
    this.url = (await this.logged('ready')).url;
    return this;
  }

  signal(name) {
    this.child.kill(name);
  }

  async stop(name = 'SIGTERM') {
    this.signal(name);
    this.signal('SIGCONT');
    return this.exited;
  }
}
