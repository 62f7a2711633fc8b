import { createWriteStream } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { isRecord, messageOf, randomText, ToolgateError } from '@toolgate/core';
import { LOSE_UNFINISHED } from '@toolgate/runs';
import { BACKUP_MAGIC, type Progress, restoreBackup, writeBackup } from '@toolgate/store';
import type { Command } from 'commander';
import { Cleanup } from '../cleanup.js';
import { auditStatement } from '../cli-queries.js';
import { databaseUrl, environmentOf, openDatabase, operator, quietLogger } from '../connect.js';
import { dataCommand, print } from '../output.js';
import { VERSION } from '../version.js';

const ALSO =
  "the secret key (TOOLGATE_SECRET_KEY, or secret.key in the data folder), the config, and users' folders (users in the data folder)";
const PROGRESS_MS = 2000;

/** Neither migrates first: a backup made just before an upgrade must be of the schema as it was. */
export function addBackupCommands(program: Command): void {
  dataCommand(
    program,
    'backup <file>',
    'write the database to a file, or with - to standard output; safe while serving',
  ).action((file: string, _options, command: Command) =>
    Cleanup.after(async (cleanup) => {
      const environment = environmentOf(command);
      const log = await quietLogger(environment);
      const url = await databaseUrl(environment, log, cleanup);
      const manifest = await intoFile(file, (output) => writeBackup(url, output, VERSION, showProgress()));
      await openDatabase(url, log, cleanup).query(auditStatement(operator(), 'backup.write'));
      const summary = summarize(file, manifest);
      const text = `Backed up ${summary.rows} rows. Keep with it ${ALSO}.`;
      if (file === '-') console.error(text);
      else print(command, summary, () => text);
    }),
  );

  dataCommand(
    program,
    'restore <file>',
    'load a backup, or with - standard input, into an empty database',
  ).action((file: string, _options, command: Command) =>
    Cleanup.after(async (cleanup) => {
      const input =
        file === '-' ? process.stdin : (await open(file).catch(unusable(file))).createReadStream();
      const environment = environmentOf(command);
      const url = await databaseUrl(environment, await quietLogger(environment), cleanup);
      const manifest = await restoreBackup(
        url,
        input,
        [LOSE_UNFINISHED, auditStatement(operator(), 'backup.restore')],
        showProgress(),
      ).catch(unusable(file));
      const summary = summarize(file, manifest);
      print(
        command,
        summary,
        () =>
          `Restored ${summary.rows} rows, as of ${summary.created_at}. Before you start Toolgate, put back ${ALSO}.`,
      );
    }),
  );
}

function summarize(file: string, { created_at, version, tables }: Awaited<ReturnType<typeof writeBackup>>) {
  return { file, created_at, version, rows: tables.reduce((sum, { rows }) => sum + rows, 0) };
}

/** A line for each table, and one every few seconds within a large one. */
function showProgress(): Progress {
  let shownAt = performance.now();
  return ({ table, rows, of }) => {
    if (rows < of && performance.now() - shownAt < PROGRESS_MS) return;
    shownAt = performance.now();
    console.error(`${table}: ${rows} of ${of} rows`);
  };
}

/** The file appears only when it is whole, and replaces nothing but an earlier backup. */
async function intoFile<T>(file: string, write: (output: Writable) => Promise<T>): Promise<T> {
  if (file === '-') {
    if (process.stdout.isTTY)
      throw new ToolgateError(
        'bad_request',
        'A terminal would damage the backup. Redirect it, and give "docker compose exec" -T.',
      );
    return write(process.stdout).catch(unusable('standard output'));
  }
  if (await holdsOtherData(file))
    throw new ToolgateError(
      'conflict',
      `${file} exists and is not a backup, so it was left alone. Choose another name.`,
    );

  const partial = `${file}.${randomText(6)}.partial`;
  try {
    const output = createWriteStream(partial, { fd: await open(partial, 'wx', 0o600), flush: true });
    const result = await write(output);
    await rename(partial, file);
    return result;
  } catch (error) {
    await rm(partial, { force: true });
    return unusable(file)(error);
  }
}

/** Puts a failure of the file system into plain words. */
const unusable =
  (file: string) =>
  (error: unknown): never => {
    if (!isRecord(error) || error.syscall === undefined) throw error;
    throw new ToolgateError(
      'bad_request',
      `Cannot use ${file} (${messageOf(error).split(',')[0] ?? ''}). Check the path, its permissions and the free space.`,
    );
  };

async function holdsOtherData(file: string): Promise<boolean> {
  const existing = await open(file).catch(() => undefined);
  if (!existing) return false;
  try {
    const { bytesRead, buffer } = await existing.read({ length: BACKUP_MAGIC.length }).catch(unusable(file));
    return bytesRead > 0 && !buffer.toString('latin1').startsWith(BACKUP_MAGIC);
  } finally {
    await existing.close();
  }
}
