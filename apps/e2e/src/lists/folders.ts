import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { modernRequest } from '../harness/mcp.js';
import { FIXTURES } from '../harness/site.js';

const PROGRAM = join(FIXTURES, 'folder-server.js');

/** A config entry for fixtures/folder-server.js. Its folder is `site.path(name)`, unless another is given. */
export function folderServer(site, name, { folder = site.path(name), flags = [], ...more } = {}) {
  mkdirSync(site.path(name), { recursive: true });
  return {
    command: process.execPath,
    args: [PROGRAM, folder, `--journal=${site.path(`${name}.journal`)}`, ...flags],
    ...more,
  };
}

/** The same as a remote server, which the caller must stop. */
export async function startRemoteFolder(site, name) {
  const { command, args } = folderServer(site, name, { flags: ['--http'] });
  const child = spawn(command, args);
  return {
    url: `http://127.0.0.1:${String((await once(child.stdout, 'data'))[0]).trim()}`,
    stop: () => child.kill(),
  };
}

/** The names in one of the lists at /mcp, less the gateway's tools for runs. */
export async function namesIn(gateway, list, token) {
  const answer = await modernRequest(`${gateway.url}/mcp`, `${list}/list`, {}, { token });
  return answer[list].map(({ name }) => name).filter((name) => !/_runs?$/.test(name));
}
