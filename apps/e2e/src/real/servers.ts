import { join } from 'node:path';
import { executablePath } from '../harness/browser.js';
import { ROOT } from '../harness/command.js';
import { installed } from './programs.js';

const server = (bin, args = [], env = {}) => ({
  command: process.execPath,
  args: [installed(`.bin/${bin}`), ...args],
  env,
});
const isRoot = process.getuid() === 0;

/** The config entries of real servers that need no account. */
export const realServers = () => ({
  playwright: server('playwright-mcp', [
    '--headless',
    '--isolated',
    '--executable-path',
    executablePath,
    ...(isRoot ? ['--no-sandbox'] : []),
  ]),
  devtools: server(
    'chrome-devtools-mcp',
    [
      '--headless',
      '--isolated',
      '--no-usage-statistics',
      '--no-performance-crux',
      `--executablePath=${executablePath}`,
      ...(isRoot ? ['--chromeArg=--no-sandbox'] : []),
    ],
    { CHROME_DEVTOOLS_MCP_NO_UPDATE_CHECKS: '1' },
  ),
  dbhub: server('dbhub', ['--transport', 'stdio', '--demo']),
  notion: server('notion-mcp-server', [], { NOTION_TOKEN: 'dummy' }),
  context7: server('context7-mcp'),
  monitor: server('mcp-system-monitor-server', ['--stdio']),
  clock: server('mcp-server-basic-vanillajs', ['--stdio']),
  pdf: server('mcp-pdf-server', ['--stdio']),
});

/** Those and the two that come with Toolgate, each with a process for every user. */
export function tenServers() {
  const bundled = (name) => join(ROOT, `node_modules/@modelcontextprotocol/server-${name}/dist/index.js`);
  const all = {
    ...realServers(),
    memory: {
      command: process.execPath,
      args: [bundled('memory')],
      env: { MEMORY_FILE_PATH: '${user_dir}/memory.jsonl' },
    },
    files: { command: process.execPath, args: [bundled('filesystem'), '${user_dir}'] },
  };
  return Object.fromEntries(Object.entries(all).map(([name, entry]) => [name, { ...entry, scope: 'user' }]));
}
