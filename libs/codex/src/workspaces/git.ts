import { execFile } from 'node:child_process';
import { ToolgateError } from '@toolgate/core';

const MAX_OUTPUT = 32 * 1024 * 1024;
const TIMEOUT_MS = 300_000;

export interface GitOptions {
  gitDir: string;
  workTree?: string;
  index?: string;
  input?: Buffer;
  /** What to run it under; see confinement.ts. */
  prefix?: string[];
}

/** Runs git on a named git folder, never on one that it finds, with no hooks and none of the machine's config. */
export function git(
  args: string[],
  { gitDir, workTree, index, input, prefix = [] }: GitOptions,
): Promise<Buffer> {
  const env = {
    PATH: process.env.PATH,
    LC_ALL: 'C',
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_DIR: gitDir,
    GIT_WORK_TREE: workTree,
    GIT_INDEX_FILE: index,
  };
  const settings = ['core.hooksPath=/dev/null', 'core.fsmonitor=false', 'core.quotePath=false'].flatMap(
    (each) => ['-c', each],
  );
  return new Promise((resolve, reject) => {
    const options = {
      env,
      cwd: workTree ?? '/',
      encoding: 'buffer',
      maxBuffer: MAX_OUTPUT,
      timeout: TIMEOUT_MS,
    } as const;
    const [program = 'git', ...rest] = [...prefix, 'git', ...settings, ...args];
    const child = execFile(program, rest, options, (error, stdout, stderr) => {
      if (!error) resolve(stdout);
      else if (error.code === 'ENOENT')
        reject(
          new ToolgateError(
            'backend_failed',
            "Editing needs git, which the worker lacks. The gateway's admin must install it.",
          ),
        );
      else if (error.code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER')
        reject(
          new ToolgateError(
            'too_large',
            'The changes are over 32 MiB, and were not recorded. Have build output ignored by git.',
          ),
        );
      else
        reject(
          new ToolgateError(
            'backend_failed',
            `git ${args[0] ?? ''} failed: ${stderr.toString().trim().slice(-1000)}`,
          ),
        );
    });
    child.stdin?.on('error', () => undefined).end(input);
  });
}

export const gitText = async (args: string[], options: GitOptions) =>
  (await git(args, options)).toString().trim();
