import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { writeFiles } from './codex.js';

/** An npm registry on loopback with one package, `cents`, which turns an amount into cents. */
export async function startRegistry(folder) {
  writeFiles(folder, {
    'package/package.json': JSON.stringify({ name: 'cents', version: '1.0.0' }),
    'package/index.js': 'module.exports = (amount) => Math.round(amount * 100);\n',
  });
  const tarball = execFileSync('tar', ['-cz', 'package'], { cwd: folder });
  const registry = {
    downloads: 0,
    integrity: `sha512-${createHash('sha512').update(tarball).digest('base64')}`,
  };
  const server = createServer((request, response) => {
    if (request.url !== '/cents/-/cents-1.0.0.tgz') return response.writeHead(404).end();
    registry.downloads++;
    response.end(tarball);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const origin = `http://127.0.0.1:${server.address().port}`;
  return Object.assign(registry, {
    origin,
    tarballUrl: `${origin}/cents/-/cents-1.0.0.tgz`,
    close: () => void server.close().closeAllConnections(),
  });
}
