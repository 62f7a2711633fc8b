import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const filesIn = (path) =>
  statSync(path).isDirectory()
    ? readdirSync(path)
        .sort()
        .flatMap((name) => filesIn(join(path, name)))
    : [path];

/** Makes `folder` anew with `make`, unless the files and folders in `inputs` are as they were last time. */
export async function cached(folder, inputs, make) {
  const stamp = join(folder, 'inputs.sha256');
  const digest = inputs
    .flatMap(filesIn)
    .reduce((hash, path) => hash.update(path).update(readFileSync(path)), createHash('sha256'))
    .digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(folder, { recursive: true, force: true });
  await make(folder);
  writeFileSync(stamp, digest);
}
