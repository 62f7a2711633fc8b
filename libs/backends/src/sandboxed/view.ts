// What a sandboxed backend sees: the system, its own program, its user's folder, and what its config adds.
import { isAbsolute, resolve } from 'node:path';
import type { Confinement, ProcessLaunch } from '@toolgate/core';
import { findProgramFiles, follow, isWithin, realPathOf, type View } from '@toolgate/sandbox';
import { backendFailure } from '../failure.js';

/** The files of the program alone, with no user's or admin's folder. */
export function programView(launch: ProcessLaunch, confinement: Confinement) {
  const { common, hidden, write, userDir, showsScript } = confinement;
  const writable = [...write, userDir ?? []].flat().flatMap((path) => [path, realPathOf(path)]);
  const offLimits = hidden.flatMap((path) => follow(path)?.real ?? []);
  const files = findProgramFiles({ ...launch, args: showsScript ? common.args : [] }, offLimits, writable);
  // With no cwd, a relative path starts where the worker runs.
  const isRelative = [launch.command, ...common.args].some(
    (word) => !isAbsolute(word) && files.entries.includes(resolve(word)),
  );
  return {
    ...files,
    hidden: [...hidden, ...files.hidden],
    cwd: launch.cwd ?? (isRelative ? process.cwd() : undefined),
  };
}

/** Throws if the config names a folder that is missing, or that a sandbox never shows. */
export function backendView(
  options: { name: string; launch: ProcessLaunch },
  confinement: Confinement,
): View & { env: Record<string, string>; cwd?: string } {
  const { userDir } = confinement;
  const { entries, ...program } = programView(options.launch, confinement);
  // The user's folder is shown whole. A path in it could be a link that the program has made.
  const notUsers = (paths: string[]) =>
    paths.filter((path) => userDir === undefined || !isWithin(path, userDir));
  const [read, write] = [notUsers(confinement.read), notUsers(confinement.write)];
  const written = confinement.writtenByAny.map(realPathOf);
  const refuse = (what: string) => backendFailure(options, `cannot start: ${what}`);

  for (const path of notUsers([...read, ...write, ...entries, program.cwd ?? []].flat())) {
    const trail = follow(path);
    if (!trail)
      throw refuse(
        `its sandbox names ${path}, which does not exist. The gateway's admin must create or correct it.`,
      );
    const hidden = ['/proc', ...confinement.hidden].find((each) => isWithin(trail.real, realPathOf(each)));
    if (hidden !== undefined)
      throw refuse(
        `it needs ${path}, but a sandbox never shows ${hidden}. The gateway's admin must move what it needs out of there.`,
      );
    // A link that stays inside such a folder shows nothing that its maker could not have copied there.
    const leadsOut = (link: string, folder: string) =>
      isWithin(link, folder) && !isWithin(trail.real, folder);
    const link = trail.links.find(
      (each) => !entries.includes(path) && written.some((folder) => leadsOut(each.path, folder)),
    );
    if (link)
      throw refuse(
        `${path} leads through the link ${link.path}, in a folder that a sandbox may write to. The gateway's admin must name the real path.`,
      );
  }
  return { ...program, read: [...program.read, ...read], write: [...write, userDir ?? []].flat() };
}
