import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:fs';
import { access, type FileHandle, lstat, mkdir, open, rmdir, unlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ToolgateError } from '@toolgate/core';
import { hasErrno, ifMissing, OpenFolder } from './inside.js';
import { Journal } from './journal.js';

/** The journal's folder in a workspace that has no git folder to put it in. */
export const JOURNAL_NAME = '.toolgate-apply';
const LOCK = 'lock';

/** In `.git` no person or watcher meets the journal, and `git clean` spares it. */
async function journalPath(root: string): Promise<string> {
  const gitDir = join(root, '.git');
  const [top, git] = await Promise.all([lstat(root), lstat(gitDir).catch(ifMissing)]);
  const isWritable =
    git?.isDirectory() &&
    (await access(join(gitDir, 'HEAD'), constants.W_OK).then(
      () => true,
      () => false,
    ));
  return isWritable && git?.dev === top.dev ? join(gitDir, 'toolgate-apply') : join(root, JOURNAL_NAME);
}

/**
 * Runs `work` alone in a workspace, after undoing whatever a killed worker left half done. If `work` fails, its
 * steps are undone too.
 *
 * The lock is the kernel's, and not a lease in Postgres: it is free the moment its holder dies, and it is never taken
 * from a worker that has only frozen or lost the database, and that could still move files.
 */
export async function withWorkspaceLock<T>(
  root: string,
  signal: AbortSignal,
  work: (journal: Journal) => Promise<T>,
): Promise<T> {
  const path = await journalPath(root);
  const { folder, lock } = await takeLock(path, signal);
  const journal = new Journal(root, folder);
  const undo = () =>
    journal.undo().catch((cause: unknown) => {
      throw new ToolgateError(
        'backend_failed',
        `An apply that was cut off could not be undone yet, so some of its files may be in place (${String(cause)}). No file is lost: the old ones are in ${path}, and the gateway keeps trying to put them back.`,
      );
    });
  const clear = () => journal.clear().then(() => unlink(folder.at('.gitignore')).catch(ifMissing));
  try {
    await undo().then(clear);
    try {
      await writeFile(folder.at('.gitignore'), '*\n', { flag: 'wx' });
      return await work(journal);
    } finally {
      await undo();
      // The outcome is settled, and whatever cannot be removed now is removed by the next holder.
      await clear()
        .then(() => unlink(folder.at(LOCK)))
        .catch(() => undefined);
    }
  } finally {
    await Promise.all([lock.close(), folder.handle.close()]);
    await rmdir(path).catch(() => undefined);
  }
}

/** Waits for an apply that is running, and undoes one that was cut off. */
export async function settleWorkspace(root: string, signal: AbortSignal): Promise<void> {
  const journal = await journalPath(root).then(lstat).catch(ifMissing);
  if (journal) await withWorkspaceLock(root, signal, () => Promise.resolve());
}

/** Each holder removes the lock's file when it is done, so whoever waited for that file must start again. */
async function takeLock(
  path: string,
  signal: AbortSignal,
): Promise<{ folder: OpenFolder; lock: FileHandle }> {
  for (;;) {
    signal.throwIfAborted();
    await mkdir(path).catch((error: unknown) => {
      if (!hasErrno(error, 'EEXIST')) throw error;
    });
    let folder: OpenFolder | undefined;
    let lock: FileHandle | undefined;
    try {
      folder = await OpenFolder.open(Buffer.from(path));
      lock = await open(folder.at(LOCK), constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW);
      await flock(lock, signal);
      if ((await lstat(folder.at(LOCK))).ino === (await lock.stat()).ino) return { folder, lock };
    } catch (error) {
      if (!hasErrno(error, 'ENOENT', 'ESTALE')) {
        await Promise.all([lock?.close(), folder?.handle.close()]);
        throw error;
      }
    }
    await Promise.all([lock?.close(), folder?.handle.close()]);
  }
}

/** Node cannot lock a file. The program locks the open file that it shares with this process, and the lock outlives it. */
async function flock(file: FileHandle, signal: AbortSignal): Promise<void> {
  const child = spawn('flock', ['-x', '3'], {
    stdio: ['ignore', 'ignore', 'ignore', file.fd],
    env: { PATH: process.env.PATH },
    signal,
  });
  const [code] = (await once(child, 'exit').catch(() => [])) as [number?];
  signal.throwIfAborted();
  if (code === 0) return;
  throw new ToolgateError(
    'backend_failed',
    "The workspace could not be locked, so nothing was changed. The gateway's admin must install flock, which is part of util-linux, and keep the workspace on a file system that has locks.",
  );
}
