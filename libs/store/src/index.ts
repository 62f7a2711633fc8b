export { Database, type Orm, type Sql, sql } from './database.js';
export { openEmbeddedPostgres } from './embedded/holder.js';
export { lockDataDir } from './lock.js';
export { migrate, pendingMigrations } from './migrations.js';
export { PatientPool } from './patient-pool.js';
export { writeBackup } from './backup/write.js';
export { restoreBackup } from './backup/restore.js';
export { MAGIC as BACKUP_MAGIC, type Progress } from './backup/format.js';
export { DOCUMENT_FAILURE, readAnnouncement, writeAnnouncement } from './announcements.js';
