// File operations that stay inside a folder, even while a sandboxed command swaps its subfolders for links.
// Paths are git's: relative, and held as Latin-1.
import { type BigIntStats, constants } from 'node:fs';
import { type FileHandle, lstat, open, realpath } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { isRecord } from '@toolgate/core';

export const onDisk = (folder: string, path: string) =>
  path === '.'
    ? Buffer.from(folder)
    : Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(path, 'latin1')]);

export const hasErrno = (error: unknown, ...codes: string[]) =>
  isRecord(error) && codes.includes(String(error.code));

/** For `catch`: turns the errors that mean "no such thing there" into undefined. */
export function ifMissing(error: unknown): undefined {
  if (hasErrno(error, 'ENOENT', 'ENOTDIR', 'ELOOP')) return undefined;
  throw error;
}

/** A folder that is held open, so that a name in it means the same whatever happens to the path that led there. */
export class OpenFolder {
  private constructor(
    readonly handle: FileHandle,
    private readonly address: Buffer,
  ) {}

  /** Rejects with ELOOP if a link is on the way, and with ENOENT if the folder is removed just as it is opened. */
  static async open(path: Buffer): Promise<OpenFolder> {
    const handle = await open(path, constants.O_RDONLY | constants.O_DIRECTORY);
    const address = process.platform === 'linux' ? Buffer.from(`/proc/self/fd/${handle.fd}`) : path;
    try {
      if ((await realpath(address, 'buffer')).equals(path)) return new OpenFolder(handle, address);
      throw Object.assign(new Error(`${path.toString()} is a link, or lies behind one.`), { code: 'ELOOP' });
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  at(name: string): Buffer {
    return Buffer.concat([this.address, Buffer.from(`/${name}`, 'latin1')]);
  }
}

/** Calls `work` with an address of `path` that no link on the way can redirect. Its last step may itself be a link. */
export async function inside<T>(
  root: string,
  path: string,
  work: (address: Buffer) => Promise<T>,
): Promise<T> {
  const parent = await OpenFolder.open(onDisk(root, dirname(path)));
  return work(parent.at(basename(path))).finally(() => parent.handle.close());
}

export function statInside(root: string, path: string): Promise<BigIntStats | undefined> {
  return inside(root, path, (address) => lstat(address, { bigint: true })).catch(ifMissing);
}

/** Opens a regular file for reading. For anything else it resolves to undefined. */
export async function openInside(root: string, path: string): Promise<FileHandle | undefined> {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const file = await inside(root, path, (address) => open(address, flags)).catch(() => undefined);
  if ((await file?.stat())?.isFile()) return file;
  await file?.close();
  return undefined;
}

/** Changes when a file is written, replaced or given another mode, and stays the same when it is renamed. */
export const versionOf = ({ ino, size, mtimeNs, mode }: BigIntStats) => [ino, size, mtimeNs, mode].join(':');
