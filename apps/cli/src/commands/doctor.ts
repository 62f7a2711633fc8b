import { existsSync } from 'node:fs';
import { ADMIN, Cipher } from '@toolgate/access';
import type { Pins } from '@toolgate/catalog';
import { type Config, type Environment, loadConfig, oidcClientSecret, withAdded } from '@toolgate/config';
import { type Logger, messageOf, ToolgateError } from '@toolgate/core';
import { MEND_FOR_PROC, Sandbox } from '@toolgate/sandbox';
import { type Database, DOCUMENT_FAILURE, pendingMigrations, readAnnouncement } from '@toolgate/store';
import type { Command } from 'commander';
import { Cleanup } from '../cleanup.js';
import { databaseUrl, environmentOf, openBroker, openDatabase, quietLogger } from '../connect.js';
import { dataCommand, print, terminalSafe } from '../output.js';
import { sandboxFor } from '../sandbox.js';
import { secretKeysFor } from '../secret-key.js';
import { createAccountServices } from '../services.js';

interface Finding {
  name: string;
  status: 'ok' | 'warning' | 'fault';
  detail: string;
}

export function addDoctorCommand(program: Command): void {
  dataCommand(
    program,
    'doctor',
    'check the config, the database, the queue and each backend; exit 1 on a fault',
  )
    .option('--sandbox', 'check only whether this machine can make a sandbox')
    .action(async ({ sandbox }: { sandbox?: true }, command: Command) => {
      const findings = sandbox ? await checkSandbox(new Sandbox()) : await checkAll(environmentOf(command));
      const ok = findings.every(({ status }) => status !== 'fault');
      print(command, { ok, checks: findings }, () => findings.map(toLine).join('\n'));
      if (!ok) process.exitCode = 1;
    });
}

async function checkAll(environment: Environment): Promise<Finding[]> {
  const log = await quietLogger({
    ...environment,
    logLevel: environment.logLevel === 'info' ? 'silent' : environment.logLevel,
  });
  const { config: file, findings } = await checkConfig(environment);
  return Cleanup.after(async (cleanup) => {
    const storage = await checkStorage(environment, file, log, cleanup);
    if (!file) return [...findings, ...storage.findings];
    const accounts =
      storage.db && createAccountServices(storage.db, () => new Cipher(secretKeysFor(environment, 'doctor')));
    // A database that awaits a migration has no added backends.
    const config = withAdded(file, (await accounts?.addedBackends.list().catch(() => undefined)) ?? []);
    const sandbox = sandboxFor(environment, storage.db);
    return [
      ...findings,
      ...storage.findings,
      ...(config.auth.oidc ? [await checkProvider(config.auth.oidc.issuer)] : []),
      ...(await checkBackends(config, { dataDir: environment.dataDir, sandbox, log })),
      ...config.unused.map(({ name, reason }): Finding => ({
        name: `backend ${name}`,
        status: 'warning',
        detail: `The added backend of this name is not used. ${reason}`,
      })),
      ...(accounts ? await checkPins(config, accounts.pins) : []),
      ...(await checkConfinement(config, sandbox)),
    ];
  });
}

function toLine({ name, status, detail }: Finding): string {
  const label = { ok: 'ok', warning: 'warning', fault: 'FAULT' }[status];
  return `${label.padEnd(8)} ${name}: ${terminalSafe(detail).replaceAll('\n', `\n${' '.repeat(11)}`)}`;
}

async function check(name: string, examine: () => Promise<string> | string): Promise<Finding> {
  try {
    return { name, status: 'ok', detail: await examine() };
  } catch (error) {
    return { name, status: 'fault', detail: messageOf(error) };
  }
}

async function checkConfig({
  configPath,
  configNamed,
}: Environment): Promise<{ config?: Config; findings: Finding[] }> {
  let config: Config | undefined;
  const finding = await check('config', () => {
    if (!configNamed && !existsSync(configPath)) {
      throw new ToolgateError(
        'bad_config',
        `There is none at ${configPath}. "toolgate serve" writes a starter there.`,
      );
    }
    config = loadConfig(configPath);
    return configPath;
  });
  const warnings = (config?.warnings ?? []).map((detail): Finding => ({
    name: 'config',
    status: 'warning',
    detail,
  }));
  return { config, findings: [finding, ...warnings] };
}

async function checkStorage(
  environment: Environment,
  config: Config | undefined,
  log: Logger,
  cleanup: Cleanup,
): Promise<{ db?: Database; findings: Finding[] }> {
  let url = '';
  const database = await check('database', async () => {
    url = await databaseUrl(environment, log, cleanup);
    const pending = await pendingMigrations(url);
    const where =
      environment.databaseUrl === undefined ? `embedded, in ${environment.dataDir}` : 'DATABASE_URL';
    return `${where}; ${pending.length === 0 ? 'up to date' : `the next start applies ${pending.length} migration(s)`}`;
  });
  if (database.status === 'fault') return { findings: [database] };
  const db = openDatabase(url, log, cleanup);
  const queue = await check('queue', async () => {
    const broker = await openBroker(environment, db, log, cleanup);
    const fault = await broker.fault();
    if (fault !== undefined) throw new ToolgateError('queue_away', fault);
    return environment.redisUrl === undefined ? 'in Postgres' : 'in Redis';
  });
  const documents = config?.auth.oauth.clientMetadataDocuments ? await checkDocuments(db) : [];
  return { db, findings: [database, queue, ...documents] };
}

/** It reports what the api met, because this command may run where the network is another. */
async function checkDocuments(db: Database): Promise<Finding[]> {
  // A database that awaits its first migration has no such table.
  const failure = await readAnnouncement(db, DOCUMENT_FAILURE).catch(() => undefined);
  if (!failure) return [];
  const detail = `An app could not sign in, because its client metadata document could not be fetched from ${failure}. If the api cannot reach the internet, set auth.oauth.client_metadata_documents to false, and apps will register instead.`;
  return [{ name: 'oauth', status: 'warning', detail }];
}

function checkProvider(issuer: string): Promise<Finding> {
  return check('single sign-on', async () => {
    const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
    const answer = await fetch(url, { signal: AbortSignal.timeout(10_000) }).catch(() => undefined);
    if (!answer?.ok)
      throw new ToolgateError('bad_config', `${url} does not answer. Correct auth.oidc.issuer.`);
    return `${issuer}, ${oidcClientSecret() === undefined ? 'without' : 'with'} TOOLGATE_OIDC_CLIENT_SECRET`;
  });
}

async function checkBackends(
  config: Config,
  host: { dataDir: string; sandbox: Sandbox; log: Logger },
): Promise<Finding[]> {
  const { inspectBackend } = await import('@toolgate/worker');
  const findings: Finding[] = [];
  // One at a time: started together on a small machine, they could make each other time out.
  for (const backend of config.backends.values()) {
    const name = `backend ${backend.name}`;
    const warnings: Finding[] = [];
    const finding = await check(name, async () => {
      const { detail, warning } = await inspectBackend(backend, ADMIN, host);
      if (warning !== undefined) warnings.push({ name, status: 'warning', detail: warning });
      return detail;
    });
    findings.push(finding, ...warnings);
  }
  return findings;
}

async function checkSandbox(sandbox: Sandbox): Promise<Finding[]> {
  const name = 'sandbox';
  const warnings: Finding[] = [];
  const finding = await check(name, async () => {
    const { path, hasProc } = await sandbox.bubblewrap();
    const detail = `Sandboxed programs have no /proc, so Chromium and Java fail. ${MEND_FOR_PROC}`;
    if (!hasProc) warnings.push({ name, status: 'warning', detail });
    return `works, with ${path}`;
  });
  return [finding, ...warnings];
}

/** A machine that cannot make a sandbox is at fault only for the backends that ask for one, and their own checks say so. */
async function checkConfinement({ backends }: Config, sandbox: Sandbox): Promise<Finding[]> {
  const local = [...backends.values()].filter(({ isSandboxed }) => isSandboxed !== null);
  if (local.length === 0) return [];
  const machine = (await checkSandbox(sandbox)).map((each): Finding =>
    each.status === 'fault' ? { ...each, status: 'warning' } : each,
  );
  const names = local.filter(({ isSandboxed }) => !isSandboxed).map(({ name }) => name);
  const detail = `These backends run unconfined, and can read every user's folder and the gateway's secrets: ${names.join(', ')}. See docs/sandbox.md to confine them.`;
  return names.length === 0 ? machine : [...machine, { name: 'sandbox', status: 'warning', detail }];
}

async function checkPins({ backends }: Config, pins: Pins): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const backend of backends.values()) {
    // A database that awaits a migration has no pins.
    if ((await pins.countChanges(backend).catch(() => 0)) === 0) continue;
    const detail = `Changes of its pinned tools wait for an admin. To see them, run: toolgate backend show ${backend.name}`;
    findings.push({ name: `backend ${backend.name}`, status: 'warning', detail });
  }
  return findings;
}
