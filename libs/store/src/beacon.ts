import { once } from 'node:events';
import { mkdir, mkdtemp, readdir, rename, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { isRecord, messageOf, randomText, ToolgateError } from '@toolgate/core';

/**
 * A process's sign of life in a data folder: a listening socket. The kernel silences it however the
 * process dies, so there is no stale pid to guess about, and it shows across containers.
 */
export interface Beacon {
  /** The pids behind the other live beacons of this kind. */
  others(): Promise<number[]>;
  release(): Promise<void>;
}

export async function lightBeacon(dataDir: string, kind: string): Promise<Beacon> {
  const folder = join(dataDir, 'locks');
  const name = `${kind}.${process.pid}.${randomText(8)}`;
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    // It gets its name only once it listens, or another process could take it for dead.
    await viaShortPath(folder, (short) => once(server.listen(join(short, `new-${name}`)), 'listening'));
    await rename(join(folder, `new-${name}`), join(folder, name));
  } catch (error) {
    throw new ToolgateError(
      'cannot_start',
      `Cannot use the data folder ${dataDir} (${messageOf(error)}). Run as its owner, or give --data-dir another folder on a local disk.`,
    );
  }
  return {
    others: () =>
      viaShortPath(folder, async (short) => {
        const pids: number[] = [];
        for (const other of await readdir(folder)) {
          if (other === name || !other.startsWith(`${kind}.`)) continue;
          if (await isLit(join(short, other))) pids.push(Number(other.split('.')[1]));
          else await rm(join(folder, other), { force: true });
        }
        return pids;
      }),
    async release() {
      await rm(join(folder, name), { force: true });
      server.close();
    },
  };
}

async function isLit(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return !(isRecord(error) && (error.code === 'ECONNREFUSED' || error.code === 'ENOENT'));
  } finally {
    socket.destroy();
  }
}

/** A socket's path may have about 100 bytes, and a data folder's can be longer. */
async function viaShortPath<T>(folder: string, work: (short: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(folder) < 60) return work(folder);
  const scratch = await mkdtemp('/tmp/toolgate-');
  try {
    await symlink(folder, join(scratch, 'd'));
    return await work(join(scratch, 'd'));
  } finally {
    await rm(scratch, { recursive: true });
  }
}
