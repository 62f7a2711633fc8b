// One Postgres serves a whole run of the tests. Each database on it is a copy of one that has been migrated.
import { randomBytes } from 'node:crypto';
import { query, startPostgres } from './services.js';
import { Site } from './site.js';

const TEMPLATE = 'migrated';
const urlOf = (name) => Object.assign(new URL(process.env.TEST_POSTGRES_URL), { pathname: name }).href;

/** For Jest's global set-up. It resolves to the function that stops the server, and deletes every database. */
export async function startSharedPostgres() {
  const postgres = await startPostgres();
  process.env.TEST_POSTGRES_URL = postgres.url;
  // The tests that crash Postgres start one of their own, which keeps this setting on.
  for (const statement of [
    'ALTER SYSTEM SET fsync = off',
    'SELECT pg_reload_conf()',
    `CREATE DATABASE ${TEMPLATE}`,
  ])
    await query(postgres.url, statement);
  const site = new Site();
  site.env.DATABASE_URL = urlOf(TEMPLATE);
  await site.json('migrate').finally(() => site.close());
  return postgres.close;
}

export async function newDatabase() {
  const name = `test_${randomBytes(6).toString('hex')}`;
  await query(
    process.env.TEST_POSTGRES_URL,
    `CREATE DATABASE ${name} TEMPLATE ${TEMPLATE} STRATEGY file_copy`,
  );
  return urlOf(name);
}
