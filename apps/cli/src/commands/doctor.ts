import { existsSync } from 'node:fs';
import { ADMIN } from '@toolgate/access';
import { type Config, type Environment, loadConfig, oidcClientSecret } from '@toolgate/config';
import { type Logger, messageOf, ToolgateError } from '@toolgate/core';
import { pendingMigrations } from '@toolgate/store';
import type { Command } from 'commander';
import { Cleanup } from '../cleanup.js';
import { databaseUrl, environmentOf, openBroker, openDatabase, quietLogger } from '../connect.js';
import { dataCommand, print, terminalSafe } from '../output.js';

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
  ).action(async (_options, command: Command) => {
    const environment = environmentOf(command);
    const log = await quietLogger({
      ...environment,
      logLevel: environment.logLevel === 'info' ? 'silent' : environment.logLevel,
    });
    const { config, findings } = await checkConfig(environment);
    findings.push(
      ...(await checkStorage(environment, log)),
      ...(config?.auth.oidc ? [await checkProvider(config.auth.oidc.issuer)] : []),
      ...(config ? await checkBackends(config, log) : []),
    );

    const ok = findings.every(({ status }) => status !== 'fault');
    print(command, { ok, checks: findings }, () => findings.map(toLine).join('\n'));
    if (!ok) process.exitCode = 1;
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

function checkStorage(environment: Environment, log: Logger): Promise<Finding[]> {
  return Cleanup.after(async (cleanup) => {
    let url = '';
    const database = await check('database', async () => {
      url = await databaseUrl(environment, log, cleanup);
      const pending = await pendingMigrations(url);
      const where =
        environment.databaseUrl === undefined ? `embedded, in ${environment.dataDir}` : 'DATABASE_URL';
      return `${where}; ${pending.length === 0 ? 'up to date' : `the next start applies ${pending.length} migration(s)`}`;
    });
    if (database.status === 'fault') return [database];
    const queue = await check('queue', async () => {
      const broker = await openBroker(environment, openDatabase(url, log, cleanup), log, cleanup);
      const fault = await broker.fault();
      if (fault !== undefined) throw new ToolgateError('queue_away', fault);
      return environment.redisUrl === undefined ? 'in Postgres' : 'in Redis';
    });
    return [database, queue];
  });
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

async function checkBackends(config: Config, log: Logger): Promise<Finding[]> {
  const { probeBackend } = await import('@toolgate/worker');
  const findings: Finding[] = [];
  // One at a time: started together on a small machine, they could make each other time out.
  for (const backend of config.backends.values()) {
    const name = `backend ${backend.name}`;
    const warnings: Finding[] = [];
    const finding = await check(name, async () => {
      const { detail, warning } = await probeBackend(backend, ADMIN, log);
      if (warning !== undefined) warnings.push({ name, status: 'warning', detail: warning });
      return detail;
    });
    findings.push(finding, ...warnings);
  }
  return findings;
}
