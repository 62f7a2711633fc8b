// Code that is generated from pinned packages. It is not committed, and is made again only when its inputs change.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

function generate(folder, inputs, make) {
  const stamp = join(folder, 'inputs.sha256');
  const digest = inputs
    .reduce((hash, path) => hash.update(readFileSync(path)), createHash('sha256'))
    .digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(folder, { recursive: true, force: true });
  make(folder);
  writeFileSync(stamp, digest);
}

const run = (args, env) =>
  execFileSync(process.execPath, args, { env: { ...process.env, ...env }, stdio: 'pipe', encoding: 'utf8' });

generate('libs/store/src/generated', ['prisma/schema.prisma', 'node_modules/prisma/package.json'], () => {
  // Generating uses no schema engine, but Prisma downloads one unless this names some program.
  run(['node_modules/prisma/build/index.js', 'generate'], {
    CHECKPOINT_DISABLE: '1',
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  });
});

generate('libs/codex/src/generated', ['node_modules/@openai/codex/package.json'], (folder) => {
  const CODEX_HOME = mkdtempSync(join(tmpdir(), 'toolgate-codex-'));
  run(
    [
      'node_modules/@openai/codex/bin/codex.js',
      'app-server',
      'generate-ts',
      '--experimental',
      '--out',
      folder,
    ],
    { CODEX_HOME },
  );
  rmSync(CODEX_HOME, { recursive: true });
  // Its imports lack the endings that Node's module resolution needs.
  for (const name of readdirSync(folder, { recursive: true }).filter((each) => each.endsWith('.ts'))) {
    const source = readFileSync(join(folder, name), 'utf8');
    writeFileSync(
      join(folder, name),
      source.replace('from "./v2"', 'from "./v2/index"').replace(/(from "\.[^"]+)"/g, '$1.js"'),
    );
  }
});
