import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openEmbeddedPostgres } from '@toolgate/store';
import { Redis } from 'ioredis';
import pg from 'pg';
import { freePort, isAlive, until } from './signals.js';

const succeeds = (command, ...args) =>
  spawnSync(command, args, { stdio: 'ignore', timeout: 10_000 }).status === 0;
/** A container's port cannot be reached from a network that has only its own loopback. */
const HAS_DOCKER = !process.env.TEST_LOOPBACK_ONLY && succeeds('docker', 'info');
export const HAS_REDIS_SERVER = succeeds('redis-server', '--version');
const PASSWORD = 'password-of-the-test-services';
const silent = { debug() {}, info() {}, warn() {}, error() {}, child: () => silent };

/** `describe`, unless what the tests need is missing: then they are skipped aloud, or in CI they fail. */
export function describeIf(available, need, name, tests) {
  if (available) return describe(name, tests);
  if (process.env.CI) throw new Error(`"${name}" needs ${need}, and CI skips nothing.`);
  process.stderr.write(`SKIPPED "${name}": it needs ${need}.\n`);
  return describe.skip(name, tests);
}

export const describeWithRedis = (name, tests) =>
  describeIf(HAS_DOCKER || HAS_REDIS_SERVER, 'Docker, or redis-server on the PATH', name, tests);

/** On a fixed port of the host, so that a restart keeps the URL. */
async function startContainer(image, port, prepare) {
  const { GenericContainer } = await import('testcontainers');
  const host = await freePort();
  const container = await prepare(
    new GenericContainer(image).withExposedPorts({ container: port, host }),
  ).start();
  return { container, address: `${container.getHost()}:${host}` };
}

async function startPostgresServer() {
  if (HAS_DOCKER) {
    const { container, address } = await startContainer('postgres:18-alpine', 5432, (image) =>
      image
        .withEnvironment({ POSTGRES_PASSWORD: PASSWORD })
        .withCommand(['postgres', '-c', 'max_connections=200']),
    );
    return {
      url: `postgresql://postgres:${PASSWORD}@${address}/postgres`,
      crash: () => container.restart({ timeout: 0 }),
      close: () => container.stop(),
    };
  }
  const dir = mkdtempSync(join(tmpdir(), 'toolgate-postgres-'));
  const embedded = await openEmbeddedPostgres(dir, silent);
  return {
    url: embedded.url,
    // An immediate shutdown, which leaves recovery to the log. Its holder, this process, starts it again.
    async crash() {
      const pid = parseInt(readFileSync(join(dir, 'postgres', 'postmaster.pid'), 'utf8'));
      process.kill(pid, 'SIGQUIT');
      await until(() => !isAlive(pid));
    },
    async close() {
      await embedded.close();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}

export async function query(url, text, values = []) {
  const client = new pg.Client(url).on('error', () => undefined);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** A server of its own, with empty databases. Most tests need only `newDatabase` from databases.ts. */
export async function startPostgres() {
  const server = await startPostgresServer();
  const answers = () => until(() => query(server.url, 'SELECT 1').catch(() => false));
  await answers();
  let databases = 0;
  return {
    url: server.url,
    close: server.close,
    restart: () => server.crash().then(answers),
    async newDatabase() {
      const name = `test_${++databases}`;
      await query(server.url, `CREATE DATABASE ${name}`);
      return Object.assign(new URL(server.url), { pathname: name }).href;
    },
  };
}

/** The local redis-server with these arguments, once it listens. */
export async function spawnRedis(args) {
  const server = spawn('redis-server', [
    '--bind',
    '127.0.0.1',
    '--save',
    '',
    '--requirepass',
    PASSWORD,
    ...args,
  ]);
  const exited = once(server, 'close');
  let output = '';
  server.stdout.on('data', (chunk) => (output += chunk));
  await until(() => {
    if (server.exitCode !== null) throw new Error(`redis-server failed:\n${output}`);
    return output.includes('Ready to accept');
  });
  return { password: PASSWORD, stop: () => (server.kill('SIGKILL'), exited) };
}

async function startRedisServer() {
  if (HAS_DOCKER) {
    const { container, address } = await startContainer('redis:8-alpine', 6379, (image) =>
      image.withCommand(['redis-server', '--save', '', '--requirepass', PASSWORD]),
    );
    return { address, restart: () => container.restart({ timeout: 0 }), close: () => container.stop() };
  }
  const port = String(await freePort());
  let server = await spawnRedis(['--port', port]);
  return {
    address: `127.0.0.1:${port}`,
    restart: async () => void (server = await server.stop().then(() => spawnRedis(['--port', port]))),
    close: () => server.stop(),
  };
}

/** A Redis that asks for a password and keeps nothing on disk. */
export async function startRedis() {
  const { address, ...server } = await startRedisServer();
  const url = `redis://:${PASSWORD}@${address}`;
  return {
    ...server,
    url,
    async send(...command) {
      const client = new Redis(url);
      return client.call(...command).finally(() => client.disconnect());
    },
  };
}
