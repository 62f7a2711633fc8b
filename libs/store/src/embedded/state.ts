import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** How to reach the embedded Postgres. Kept beside its folder, readable by the owner alone. */
export interface State {
  port: number;
  password: string;
  /** Where its binaries were copied to, while it runs from a copy. */
  copy?: string;
}

const pathIn = (dataDir: string) => join(dataDir, 'postgres.json');

export function readState(dataDir: string): State | undefined {
  const path = pathIn(dataDir);
  return existsSync(path) ? (JSON.parse(readFileSync(path, 'utf8')) as State) : undefined;
}

export function writeState(dataDir: string, state: State): State {
  const path = pathIn(dataDir);
  writeFileSync(`${path}.new`, JSON.stringify(state), { mode: 0o600, flush: true });
  renameSync(`${path}.new`, path);
  return state;
}

export const urlOf = ({ port, password }: State) =>
  `postgresql://toolgate:${password}@127.0.0.1:${port}/postgres`;
