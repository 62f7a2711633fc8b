import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { writeFiles } from './codex.js';
import { FIXTURES } from './site.js';

export const WEATHER = 'io.github.example/weather-mcp';
const MANIFEST = { name: 'weather-mcp', version: '1.2.0', type: 'module', bin: { 'weather-mcp': 'main.js' } };

const serversAt = (origin) => [
  {
    name: WEATHER,
    title: 'Weather',
    description: 'Forecasts and storm warnings for any city.',
    version: MANIFEST.version,
    packages: [
      {
        registryType: 'npm',
        registryBaseUrl: `${origin}/npm`,
        identifier: MANIFEST.name,
        version: MANIFEST.version,
        transport: { type: 'stdio' },
        environmentVariables: [
          {
            name: 'WEATHER_KEY',
            description: 'Your key for the weather service.',
            isRequired: true,
            isSecret: true,
          },
          { name: 'UNITS', default: 'metric', choices: ['metric', 'imperial'] },
        ],
      },
    ],
  },
  {
    name: 'com.example/weather-station',
    description: 'Reads a weather station. <img src=x onerror=alert(1)>',
    version: '0.3.0',
    packages: [{ registryType: 'oci', identifier: 'example/station:0.3.0', transport: { type: 'stdio' } }],
  },
];

/**
 * A mock of the MCP Registry's API, version 0.1, on loopback. Under /npm it is also the npm registry that has the
 * package of its server `WEATHER`. `command` runs that package.
 */
export async function startMcpRegistry(folder) {
  writeFiles(folder, {
    'package/package.json': JSON.stringify(MANIFEST),
    'package/main.js': readFileSync(join(FIXTURES, 'weather-server.js')),
  });
  const tarball = execFileSync('tar', ['-cz', 'package'], { cwd: folder });
  const registry = { isAway: false };

  function answerTo({ origin, pathname, searchParams }) {
    const _meta = { 'io.modelcontextprotocol.registry/official': { status: 'active', isLatest: true } };
    const listed = serversAt(origin).map((server) => ({ server, _meta }));
    if (pathname === '/npm/package.tgz') return tarball;
    if (pathname === `/npm/${MANIFEST.name}`) {
      const versions = {
        [MANIFEST.version]: { ...MANIFEST, dist: { tarball: `${origin}/npm/package.tgz` } },
      };
      return { name: MANIFEST.name, 'dist-tags': { latest: MANIFEST.version }, versions };
    }
    if (pathname === '/v0.1/servers') {
      const servers = listed.filter(({ server }) =>
        server.name.includes((searchParams.get('search') ?? '').toLowerCase()),
      );
      return { servers, metadata: { count: servers.length } };
    }
    return listed.find(({ server }) =>
      ['latest', server.version].some(
        (version) => pathname === `/v0.1/servers/${encodeURIComponent(server.name)}/versions/${version}`,
      ),
    );
  }

  const server = createServer((request, response) => {
    if (registry.isAway && request.url.startsWith('/v0.1/')) return response.destroy();
    const answer = answerTo(new URL(request.url, registry.url));
    response
      .writeHead(answer ? 200 : 404)
      .end(Buffer.isBuffer(answer) ? answer : JSON.stringify(answer ?? {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  return Object.assign(registry, {
    url,
    command: {
      command: 'npx',
      args: ['-y', `--registry=${url}/npm`, `${MANIFEST.name}@${MANIFEST.version}`],
    },
    close: () => void server.close().closeAllConnections(),
  });
}
