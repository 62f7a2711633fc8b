// Turns what a program may see into the mounts of its sandbox, whose root starts empty.
import { lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ToolgateError } from '@toolgate/core';
import { foldersAround, follow, isWithin } from './paths.js';
import { privateSystemFiles, SHOWN_SYSTEM, STORE_SOCKETS } from './system.js';

/** Holds the private HOME. */
export const OWN_ROOT = '/sandbox';

/** What a program sees besides the system. A path that does not exist is left out, and the deeper of two paths wins. */
export interface View {
  read: string[];
  write: string[];
  hidden: string[];
  /** Paths that must lead where they do outside, such as those on the PATH. This shows only the links on their way. */
  followed?: string[];
  /** Files and folders that are shown under another path. */
  moved?: { from: string; to: string; isWritable?: boolean }[];
}

type Bind = { kind: 'bind'; from: string; isWritable: boolean };
type Mount =
  | Bind
  /** A new folder, which holds only what is mounted in it. */
  | { kind: 'empty'; isWritable: boolean }
  | { kind: 'link'; target: string }
  /** Covers a file. */
  | { kind: 'mask' };

/** Whoever is given the root gets none of these: the sandbox has its own, and /run is full of sockets that lead out. */
const NEVER_FROM_ROOT = ['/proc', '/dev', '/tmp', '/run', OWN_ROOT];

/** Each is a mount, and the time that mounts take grows with the square of their number. */
const MOST_ENTRIES = 1000;

export class Mounts {
  /** The hidden files whose folders were put together anew. Nothing can be added to those, from inside or outside. */
  readonly leftOut: string[] = [];
  private readonly table = new Map<string, Mount>();

  constructor({ read, write, hidden, followed = [], moved = [] }: View) {
    for (const path of ['/tmp', `${OWN_ROOT}/home`, `${OWN_ROOT}/tmp`])
      this.table.set(path, { kind: 'empty', isWritable: true });
    this.maskPrivateSystemFiles();
    const links = [
      ...SHOWN_SYSTEM.flatMap((path) => this.show(path, false)),
      ...read.flatMap((path) => this.show(path, false)),
      ...write.flatMap((path) => this.show(path, true)),
      ...followed.flatMap((path) => follow(path)?.links ?? []),
    ];
    for (const { from, to, isWritable = false } of moved)
      this.table.set(to, { kind: 'bind', from, isWritable });
    this.hide([...hidden, ...STORE_SOCKETS]);
    for (const { path, target } of links)
      if (!this.table.has(path) && !this.bindAround(path)) this.table.set(path, { kind: 'link', target });
    this.dropRedundant();
    this.pinFoldersOnTheWay();
  }

  /** Whether the program sees the machine's own file or folder at this path. */
  shows(path: string): boolean {
    const real = follow(path)?.real;
    return real !== undefined && (this.table.get(real) ?? this.bindAround(real))?.kind === 'bind';
  }

  /** The options for bubblewrap. Each folder is mounted before what is in it, and is made read-only after that. */
  toOptions(): string[] {
    const mounts = [...this.table].sort(([a], [b]) => a.length - b.length);
    const sealed = mounts.filter(([, mount]) => mount.kind === 'empty' && !mount.isWritable);
    return [
      ...mounts.flatMap(([path, mount]) => [...optionsFor(mount), path]),
      ...sealed.flatMap(([path]) => ['--remount-ro', path]),
    ];
  }

  /** Returns the links on the way to the path. */
  private show(path: string, isWritable: boolean) {
    const trail = follow(path);
    if (!trail) return [];
    if (trail.real === '/') this.showEntries('/', isWritable, NEVER_FROM_ROOT);
    else this.table.set(trail.real, { kind: 'bind', from: trail.real, isWritable });
    return trail.links;
  }

  private showEntries(folder: string, isWritable: boolean, except: string[]): void {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (except.includes(path) || this.table.has(path)) continue;
      if (entry.isSymbolicLink()) this.table.set(path, { kind: 'link', target: readlinkSync(path) });
      else this.table.set(path, { kind: 'bind', from: path, isWritable });
    }
  }

  private maskPrivateSystemFiles(): void {
    for (const path of privateSystemFiles()) {
      const stats = lstatSync(path, { throwIfNoEntry: false });
      if (stats)
        this.table.set(path, stats.isDirectory() ? { kind: 'empty', isWritable: false } : { kind: 'mask' });
    }
  }

  /**
   * A mount over a file is lost when an editor saves that file by renaming another. So a hidden file is not covered: its
   * folder is put together anew without it. The same goes for a link on the way, which the program could otherwise replace.
   */
  private hide(hidden: string[]): void {
    const trails = hidden.flatMap((path) => follow(path) ?? []);
    const folders = trails.map(({ real }) => real).filter((path) => lstatSync(path).isDirectory());
    const files = trails.map(({ real }) => real).filter((path) => !folders.includes(path));
    for (const path of [...folders, ...files]) this.table.delete(path);
    for (const folder of folders.sort((a, b) => a.length - b.length))
      if (this.bindAround(folder)) this.table.set(folder, { kind: 'empty', isWritable: false });
    const replaceable = trails
      .flatMap(({ links }) => links.map(({ path }) => path))
      .filter((path) => this.bindAround(path)?.isWritable);
    for (const path of [...files, ...replaceable]) {
      const around = this.bindAround(path);
      if (!around) continue;
      if (readdirSync(dirname(path)).length > MOST_ENTRIES)
        throw new ToolgateError(
          'no_sandbox',
          `A sandbox cannot hide ${path} among over ${MOST_ENTRIES} other files. The gateway's admin must move it, or give the backend another folder.`,
        );
      this.table.set(dirname(path), { kind: 'empty', isWritable: false });
      this.showEntries(dirname(path), around.isWritable, files);
      this.leftOut.push(path);
    }
  }

  /** The machine's folder through which this path is seen, if it is. */
  private bindAround(path: string): Bind | undefined {
    const mount = foldersAround(path)
      .map((folder) => this.table.get(folder))
      .find((each) => each !== undefined);
    return mount?.kind === 'bind' ? mount : undefined;
  }

  /** Each mount takes time at the start. */
  private dropRedundant(): void {
    for (const [path, mount] of this.table)
      if (
        mount.kind === 'bind' &&
        mount.from === path &&
        this.bindAround(path)?.isWritable === mount.isWritable
      )
        this.table.delete(path);
  }

  /** By renaming a folder above the config, a program could put its own config in that place. A mount point cannot be renamed. */
  private pinFoldersOnTheWay(): void {
    for (const path of [...this.table.keys()]) {
      if (!this.bindAround(path)?.isWritable) continue;
      for (const folder of foldersAround(path)) {
        if (this.table.has(folder)) break;
        this.table.set(folder, { kind: 'bind', from: folder, isWritable: true });
      }
    }
  }
}

function optionsFor(mount: Mount): string[] {
  if (mount.kind === 'empty') return ['--tmpfs'];
  if (mount.kind === 'link') return ['--symlink', mount.target];
  if (mount.kind === 'mask') return ['--ro-bind', '/dev/null'];
  if (!mount.isWritable) return ['--ro-bind-try', mount.from];
  // Only this kind of mount lets a device, such as a serial port, be opened.
  return [isWithin(mount.from, '/dev') ? '--dev-bind-try' : '--bind-try', mount.from];
}
