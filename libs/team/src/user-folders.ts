// A user's folder is `users/NAME` in the data folder, and a file in it holds their id. By that id it follows them to a
// new name, and never passes to another user of the same name. Each move is one rename, so a crash loses nothing.
import { mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isUserName } from '@toolgate/access';
import { type Logger, randomText } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import { type FolderOwner, hasProcesses, lockFolderOwners, readNamesVersion } from './team-queries.js';

const MARK = '.owner';
/** No user's name starts with a dot, so these cannot be taken for one. */
const ASIDE = '.removed';
const MOVING = '.moving-';

interface Folder {
  name: string;
  /** It is absent for a folder that was made by hand for a user who is yet to come. */
  ownerId?: string;
}

export class UserFolders {
  private readonly root: string;

  constructor(
    private readonly db: Database,
    dataDir: string,
    private readonly log: Logger,
  ) {
    this.root = join(dataDir, 'users');
  }

  /** A value that changes whenever a folder may have to move. */
  version(): Promise<number> {
    return readNamesVersion(this.db);
  }

  hasProcesses(userId: string): Promise<boolean> {
    return hasProcesses(this.db, userId);
  }

  /**
   * Makes sure that the folder of this name is this user's, before a process is started in it. It gives false if a folder has
   * yet to be moved, or if the user no longer has this name.
   */
  async claim(user: { id: string; name: string }): Promise<boolean> {
    if ((await this.markOf(user.name)) === user.id) return true;
    return this.withLock(async (owners) => {
      if (!owners.some(({ id, name }) => id === user.id && name === user.name)) return false;
      const stuck = await this.moveAll(owners);
      if (stuck.some(({ name, ownerId }) => name === user.name || ownerId === user.id)) return false;
      await mkdir(join(this.root, user.name), { recursive: true, mode: 0o700 });
      await this.mark(user.name, user.id);
      return true;
    });
  }

  /** Moves each folder to where it belongs. It gives the ids of the users whose folders must wait for a process to end. */
  async settle(): Promise<string[]> {
    return (await this.withLock((owners) => this.moveAll(owners))).flatMap(({ ownerId }) => ownerId ?? []);
  }

  /** Where a user's folder is, if they have one here. */
  async find(userId: string): Promise<string | undefined> {
    const aside = (await namesIn(join(this.root, ASIDE))).map((name) => join(ASIDE, name));
    for (const name of [...(await namesIn(this.root)), ...aside])
      if ((await this.markOf(name).catch(() => undefined)) === userId) return join(this.root, name);
    return undefined;
  }

  private withLock<T>(work: (owners: FolderOwner[]) => Promise<T>): Promise<T> {
    return this.db.transaction(async (orm) => work(await lockFolderOwners(orm)));
  }

  /** It gives the folders that are not in their place yet. */
  private async moveAll(owners: FolderOwner[]): Promise<Folder[]> {
    const ownerOf = ({ ownerId }: Folder) => owners.find(({ id }) => id === ownerId);
    const folders = await this.list(owners);
    const misplaced = folders.filter(
      (folder) => folder.ownerId !== undefined && folder.name !== ownerOf(folder)?.name,
    );
    const free = misplaced.filter((folder) => !ownerOf(folder)?.isBusy);
    // Two users may have swapped names, so every folder makes way before any takes its place.
    for (const folder of free) {
      const owner = ownerOf(folder);
      await this.move(
        folder,
        owner && !owner.isRemoved ? MOVING + labelOf(folder) : join(ASIDE, labelOf(folder)),
      );
    }
    for (const folder of free.filter(({ name }) => name.startsWith(MOVING))) {
      const name = ownerOf(folder)?.name ?? '';
      const inTheWay = folders.find((other) => other.name === name);
      if (!inTheWay) await this.move(folder, name);
      // A copy of their folder has their mark too.
      else if (inTheWay.ownerId === folder.ownerId) await this.move(folder, join(ASIDE, labelOf(folder)));
    }
    return misplaced.filter(
      (folder) => folder.name !== ownerOf(folder)?.name && !folder.name.startsWith(ASIDE),
    );
  }

  private async move(folder: Folder, to: string): Promise<void> {
    if (to.startsWith(ASIDE)) await mkdir(join(this.root, ASIDE), { recursive: true, mode: 0o700 });
    await rename(join(this.root, folder.name), join(this.root, to));
    this.log.info({ from: folder.name, to }, "user's folder moved");
    folder.name = to;
  }

  /**
   * A folder with no mark, such as one of an earlier release, gets that of whoever had its name first. If they have a folder
   * already, it is set aside. One that cannot be read or marked is left out, so that it holds up nobody else.
   */
  private async list(owners: FolderOwner[]): Promise<Folder[]> {
    const folders: Folder[] = [];
    const orSkip = (name: string, step: Promise<unknown>) =>
      step.catch((error: unknown) => this.log.warn({ folder: name, err: error }, "user's folder skipped"));
    for (const name of (await namesIn(this.root)).filter(
      (each) => isUserName(each) || each.startsWith(MOVING),
    ))
      await orSkip(
        name,
        this.markOf(name).then((ownerId) => folders.push({ name, ownerId })),
      );
    for (const { id, name } of namesHeld(owners)) {
      const folder = folders.find((each) => each.name === name && each.ownerId === undefined);
      if (!folder) continue;
      const hasOne = folders.some(({ ownerId }) => ownerId === id);
      await orSkip(
        name,
        hasOne
          ? this.move(folder, join(ASIDE, labelOf(folder)))
          : this.mark(name, id).then(() => (folder.ownerId = id)),
      );
    }
    return folders;
  }

  private async markOf(name: string): Promise<string | undefined> {
    const text = await readFile(join(this.root, name, MARK), 'utf8').catch(ifMissing(''));
    return text.trim() || undefined;
  }

  private async mark(name: string, userId: string): Promise<void> {
    const path = join(this.root, name, MARK);
    await writeFile(`${path}.new`, `${userId}\n`, { flush: true });
    await rename(`${path}.new`, path);
  }
}

const labelOf = ({ name }: Folder) => `${name.replace(MOVING, '')}-${randomText(6)}`;

/** Every name that anyone has or has had, those that were given up first at the start. */
function namesHeld(owners: FolderOwner[]): { id: string; name: string }[] {
  return owners
    .flatMap(({ id, name, formerNames }) =>
      [...formerNames, { name, until: Number.MAX_SAFE_INTEGER }].map((held) => ({ id, ...held })),
    )
    .sort((one, other) => one.until - other.until);
}

/** An operator may have linked a user's folder to another disk, so links count too. */
async function namesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(ifMissing([]));
  return entries.filter((entry) => !entry.isFile()).map(({ name }) => name);
}

const ifMissing =
  <T>(value: T) =>
  (error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return value;
    throw error;
  };
