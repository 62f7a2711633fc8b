import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { parse } from 'yaml';
import { ROOT } from '../harness/command.js';

/** Runs the real up.sh in a copy under `folder`, with a `docker` that only records what it is asked, and fails at one subcommand. */
export function up(folder, args, input = '', failing = 'nothing') {
  cpSync(join(ROOT, 'deploy'), join(folder, 'deploy'), { recursive: true });
  mkdirSync(join(folder, 'bin'), { recursive: true });
  const record = join(folder, 'docker.calls');
  writeFileSync(record, '');
  writeFileSync(join(folder, 'bin/docker'), `#!/bin/sh\necho "$*" >>docker.calls\n[ "$2" != ${failing} ]\n`, {
    mode: 0o755,
  });
  const { status, stderr } = spawnSync(join(folder, 'deploy/compose/up.sh'), args, {
    input,
    env: { PATH: `${folder}/bin:${process.env.PATH}` },
    encoding: 'utf8',
  });
  const file = join(folder, '.env');
  return {
    status,
    stderr,
    calls: readFileSync(record, 'utf8').split('\n').slice(0, -1),
    env: existsSync(file) ? { ...parseEnv(readFileSync(file, 'utf8')) } : undefined,
  };
}

/** The Compose file's services, with these variables filled in. */
export function servicesWith(env) {
  const fill = (_whole, name, operator, rest) => {
    if (env[name] || operator === '-') return env[name] || rest;
    throw new Error(`${name} is not set. ${rest ?? ''}`);
  };
  const revive = (_key, value) =>
    typeof value === 'string' ? value.replace(/\$\{(\w+)(?::([-?])([^}]*))?\}/g, fill) : value;
  const file = parse(readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8'), { merge: true });
  return JSON.parse(JSON.stringify(file.services), revive);
}

export const flagOf = ({ command }, name) =>
  command.find((each) => each.startsWith(`--${name}=`))?.split('=')[1];

/** The routes that Traefik is told to read. */
export function routesOf({ traefik }) {
  const text = readFileSync(join(ROOT, 'deploy/compose', flagOf(traefik, 'providers.file.filename')), 'utf8');
  return parse(text.replace(/\{\{ env "(\w+)" \}\}/g, (_whole, name) => traefik.environment[name])).http;
}
