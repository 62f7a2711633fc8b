// Codex's permission profiles can only show a path under its own name, and leave /tmp and /dev/shm read-only, which
// test suites do not expect. Codex runs the `bwrap` that it finds on the PATH, so the gateway puts a script there that
// adds some mounts and variables. The script loosens nothing that the profile forbids: Codex's own options follow,
// and if the script is not used, commands only lack those additions.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Holds the shell commands that add the options. Only the gateway sets it, in the settings of a thread. */
const ADDITIONS = 'TOOLGATE_BWRAP';

const quoted = (word: string) => `'${word.replaceAll("'", String.raw`'\''`)}'`;

/** The additions go after `--dev /dev`: Codex has then made the empty root, and has mounted nothing else. */
export function writeWrapper(folder: string, bubblewrap: string): void {
  const script = `#!/bin/sh
for argument do
  shift
  set -- "$@" "$argument"
  if [ "$argument" = /dev ]; then eval "$${ADDITIONS}"; unset ${ADDITIONS}; fi
done
exec ${quoted(bubblewrap)} "$@"
`;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'bwrap'), script, { mode: 0o700 });
}

/** A folder that is shown read-only, less the entries in `masked`, which are relative to it. */
export interface PartOfFolder {
  path: string;
  masked: string[];
}

/** The variable that makes the script add these options, and show that part of a folder. */
export function additions(options: string[], part: PartOfFolder | undefined): Record<string, string> {
  const add = (words: string[]) => `set -- "$@" ${words.map(quoted).join(' ')}`;
  if (!part) return { [ADDITIONS]: add(options) };
  // A person may change the folder at any time, so each command looks for itself at what is there to mask.
  const mask = `for entry in ${part.masked.map(quoted).join(' ')}; do
  entry=${quoted(part.path)}/$entry
  if [ -h "$entry" ]; then :
  elif [ -d "$entry" ]; then set -- "$@" --tmpfs "$entry" --remount-ro "$entry"
  elif [ -f "$entry" ]; then set -- "$@" --ro-bind /dev/null "$entry"; fi
done`;
  return { [ADDITIONS]: `${add([...options, '--ro-bind', part.path, part.path])}\n${mask}` };
}
