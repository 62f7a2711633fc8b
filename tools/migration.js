// `npm run migration -- NAME` writes the migration that brings the database to prisma/schema.prisma.
// `npm run migration -- --check` fails if one is missing.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { pino } from 'pino';
import { bundle } from './bundle.js';
import { schemaDiff } from './schema-diff.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { check: { type: 'boolean' }, schema: { type: 'string', default: 'prisma/schema.prisma' } },
});
const [name = ''] = positionals;
if (!values.check && !/^[a-z0-9_]+$/.test(name)) {
  console.error('Give the migration a name such as add_links: npm run migration -- add_links');
  process.exit(1);
}

// The product's own runner applies the migrations, to a scratch database.
const outfile = resolve('.nx/store.js');
await bundle({ entryPoints: ['libs/store/src/index.ts'], outfile });
const { migrate, openEmbeddedPostgres } = await import(outfile);
const scratch = mkdtempSync(join(tmpdir(), 'toolgate-migration-'));
const postgres = await openEmbeddedPostgres(scratch, pino({ level: 'warn' }));
let missing;
try {
  await migrate(postgres.url);
  missing = await schemaDiff(postgres.url, values.schema);
} finally {
  await postgres.close();
  rmSync(scratch, { recursive: true });
}

if (missing === '') {
  console.log('The schema and the migrations agree.');
} else if (values.check) {
  console.error(`The migrations lack this. To write it: npm run migration -- NAME\n\n${missing}`);
  process.exitCode = 1;
} else {
  const folder = `prisma/migrations/${new Date().toISOString().replace(/\D/g, '').slice(0, 14)}_${name}`;
  mkdirSync(folder);
  writeFileSync(`${folder}/migration.sql`, missing);
  console.log(`Wrote ${folder}/migration.sql. Read it before you commit it.`);
}
