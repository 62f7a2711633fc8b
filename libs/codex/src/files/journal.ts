// Changes several files of a workspace, all or none. Every step is written down before the first is taken, and can
// be undone from that note alone, so whoever finds a note after a crash undoes its steps. No step deletes a file.
import { constants } from 'node:fs';
import { lchown, lstat, mkdir, readdir, readFile, rename, rmdir, unlink, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { randomText } from '@toolgate/core';
import { z } from 'zod';
import { hasErrno, ifMissing, inside, onDisk, OpenFolder, statInside, versionOf } from './inside.js';

const NOTE = 'steps.json';

/** A command may have been able to write where the note lies, so a path in it is not trusted. */
const path = z
  .string()
  .refine((each) => each.split('/').every((name) => !['', '.', '..', '.git'].includes(name)));
const owner = { uid: z.int(), gid: z.int() };

const step = z.discriminatedUnion('action', [
  /** Moves a file of this version into the journal. */
  z.object({ action: z.literal('take'), path, version: z.string() }),
  /** Moves the journal's file `stagedName(number)`, which has this version, into the workspace. */
  z.object({ action: z.literal('put'), path, version: z.string(), number: z.int() }),
  z.object({ action: z.literal('mkdir'), path, ...owner }),
  /** Removes a folder if it is empty. */
  z.object({ action: z.literal('rmdir'), path, mode: z.int(), ...owner }),
]);

export type Step = z.infer<typeof step>;

export const stagedName = (number: number) => `new-${number}`;
const takenName = (at: number) => `old-${at}`;

/** The journal of the workspace `root`. Whoever uses it must hold the workspace's lock. */
export class Journal {
  constructor(
    readonly root: string,
    /** It is on the workspace's file system, so that files move between the two by renaming. */
    readonly folder: OpenFolder,
  ) {}

  /** If this rejects, `undo` must be called. */
  async carryOut(steps: Step[]): Promise<void> {
    await writeFile(this.folder.at(`${NOTE}.draft`), JSON.stringify(steps), { flag: 'wx', flush: true });
    await rename(this.folder.at(`${NOTE}.draft`), this.folder.at(NOTE));
    await this.folder.handle.sync();
    for (const [at, each] of steps.entries()) await this.take(each, at);
    await this.finish(steps);
  }

  /** Undoes what a `carryOut` that did not finish has done, if there is one. It may itself be cut off and repeated. */
  async undo(): Promise<void> {
    const flag = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
    const note = await readFile(this.folder.at(NOTE), { encoding: 'utf8', flag }).catch(ifMissing);
    if (note === undefined) return;
    const steps = z.array(step).parse(JSON.parse(note));
    for (const [at, each] of [...steps.entries()].reverse()) await this.takeBack(each, at);
    await this.finish(steps);
  }

  /** Deletes the files that were staged or taken. After a `carryOut` that did not finish, `undo` must come first. */
  async clear(): Promise<void> {
    for (const name of await readdir(this.folder.at('.')))
      if (/^(old-|new-|steps\.)/.test(name)) await unlink(this.folder.at(name));
  }

  /** Removing the note is the moment at which the change counts, so all that it describes reaches the disk first. */
  private async finish(steps: Step[]): Promise<void> {
    for (const name of new Set(steps.map((each) => dirname(each.path)))) {
      const folder = await OpenFolder.open(onDisk(this.root, name)).catch(ifMissing);
      try {
        await folder?.handle.sync();
      } finally {
        await folder?.handle.close();
      }
    }
    await unlink(this.folder.at(NOTE));
    await this.folder.handle.sync().catch(() => undefined);
  }

  private take(step: Step, at: number): Promise<void> {
    const changedMeanwhile = () => new Error('someone else changed it at that very moment');
    const work = async (address: Buffer) => {
      if (step.action === 'mkdir') await makeFolder(address, step);
      else if (step.action === 'rmdir') await rmdir(address).catch(unlessKept);
      else if (step.action === 'put') {
        if (await lstat(address).catch(ifMissing)) throw changedMeanwhile();
        await rename(this.folder.at(stagedName(step.number)), address);
      } else {
        const taken = this.folder.at(takenName(at));
        await rename(address, taken);
        if (versionOf(await lstat(taken, { bigint: true })) !== step.version) throw changedMeanwhile();
      }
    };
    return inside(this.root, step.path, work).catch((cause: unknown) => {
      throw new StepFailure(step.path, cause);
    });
  }

  private async takeBack(step: Step, at: number): Promise<void> {
    const { root, folder } = this;
    const present = await statInside(root, step.path);
    if (step.action === 'take')
      return this.giveBack(folder.at(takenName(at)), step.path, present === undefined);
    if (step.action === 'put') {
      // A file that a person has edited since is theirs, and stays.
      if (present && versionOf(present) === step.version)
        await inside(root, step.path, (address) => rename(address, folder.at(stagedName(step.number))));
    } else if (step.action === 'mkdir') {
      if (present?.isDirectory()) await inside(root, step.path, rmdir).catch(unlessKept);
    } else if (!present) {
      await inside(root, step.path, (address) => makeFolder(address, step)).catch(ifMissing);
    }
  }

  /** Where a person has put something else since, the old file goes beside it, or to the top if its folder is gone. */
  private async giveBack(taken: Buffer, path: string, isFree: boolean): Promise<void> {
    if (!(await lstat(taken).catch(ifMissing))) return;
    const aside = `before-apply-${randomText(6)}`;
    const hasFolder = dirname(path) === '.' || (await statInside(this.root, dirname(path)))?.isDirectory();
    const name = !hasFolder ? aside : isFree ? path : `${path}.${aside}`;
    await inside(this.root, name, (address) => rename(taken, address));
  }
}

/** A step that could not be taken, for the file at `path`. */
export class StepFailure extends Error {
  constructor(
    readonly path: string,
    cause: unknown,
  ) {
    // Node's own message goes on to name an address under /proc, which would only confuse.
    super(cause instanceof Error ? cause.message.split(',')[0] : String(cause), { cause });
  }
}

async function makeFolder(
  address: Buffer,
  { uid, gid, mode }: { uid: number; gid: number; mode?: number },
): Promise<void> {
  await mkdir(address, mode);
  await giveTo(address, { uid, gid });
}

/** Only root can give a file away. Anyone else keeps it, as with any editor that saves by renaming. */
export const giveTo = (address: Buffer, { uid, gid }: { uid: number; gid: number }) =>
  lchown(address, uid, gid).catch(() => undefined);

/** A folder stays if it is not empty, or is a mount point. */
function unlessKept(error: unknown): void {
  if (!hasErrno(error, 'ENOTEMPTY', 'EEXIST', 'EBUSY')) throw error;
}
