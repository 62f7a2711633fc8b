import { readFileSync } from 'node:fs';
import { PrismaPg } from '@prisma/adapter-pg';
import { bindMigrationAwareSqlAdapterFactory } from '@prisma/driver-adapter-utils';
import { SchemaEngine } from '@prisma/schema-engine-wasm';
import pg from 'pg';

/** The adapter cannot read the catalog's own types: "char" and name become text, name[] becomes text[]. */
const READ_AS = { 18: 25, 19: 25, 1003: 1009 };

/** The SQL that would make the database match the schema, by Prisma's engine in its WebAssembly build. */
export async function schemaDiff(url, schemaPath) {
  const pool = new pg.Pool({ connectionString: url });
  const query = pool.query.bind(pool);
  pool.query = async (config, values) => {
    const getTypeParser = (oid, format) => config.types.getTypeParser(READ_AS[oid] ?? oid, format);
    const result = await query({ ...config, types: { getTypeParser } }, values);
    for (const field of result.fields) field.dataTypeID = READ_AS[field.dataTypeID] ?? field.dataTypeID;
    // Postgres 18 lists NOT NULL among the constraints, which the engine does not expect.
    const kind = result.fields.findIndex(({ name }) => name === 'constraint_type');
    result.rows = result.rows.filter((row) => row[kind] !== 'n');
    return result;
  };

  const content = readFileSync(schemaPath, 'utf8');
  const files = [{ path: 'schema.prisma', content }];
  const adapter = bindMigrationAwareSqlAdapterFactory(new PrismaPg(pool));
  try {
    const engine = await SchemaEngine.new(
      { datamodels: [['schema.prisma', content]] },
      () => undefined,
      adapter,
    );
    const { exitCode, stdout } = await engine.diff({
      from: { tag: 'schemaDatasource', files, configDir: '.' },
      to: { tag: 'schemaDatamodel', files },
      script: true,
      exitCode: true,
      filters: { externalTables: [], externalEnums: [] },
    });
    return exitCode === 0 ? '' : stdout;
  } finally {
    await pool.end();
  }
}
