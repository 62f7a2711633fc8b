export { Database, type Orm, type Sql, sql } from './database.js';
export { openEmbeddedPostgres } from './embedded/holder.js';
export { lockDataDir } from './lock.js';
export { migrate, pendingMigrations } from './migrations.js';
