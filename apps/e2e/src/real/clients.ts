// How each client is set up, signs in and starts, and how its model calls one of the gateway's tools.
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { CODEX, writeFiles } from '../harness/codex.js';
import { ROOT } from '../harness/command.js';
import { FIXTURES } from '../harness/site.js';
import { installed } from './programs.js';

const PLATFORM = `linux-${process.arch}`;
const ones = (...names) => Object.fromEntries(names.map((name) => [name, '1']));

const CLAUDE = installed(`@anthropic-ai/claude-code-${PLATFORM}/claude`);
const PLUGIN = ['--plugin-dir', join(ROOT, 'plugin')];
const PLUGIN_SERVER = 'mcp__plugin_toolgate_toolgate';

const claudeCode = {
  name: 'Claude Code',
  passesInstructions: true,
  signIn: [CLAUDE, ...PLUGIN, 'mcp', 'login', 'plugin:toolgate:toolgate'],
  command: () => [
    CLAUDE,
    ...PLUGIN,
    '-p',
    '/toolgate:review-once the shop',
    '--permission-mode',
    'default',
    '--allowedTools',
    PLUGIN_SERVER,
  ],
  prepare: ({ gateway, model }) => ({
    TOOLGATE_PUBLIC_URL: gateway,
    ANTHROPIC_BASE_URL: model,
    ANTHROPIC_API_KEY: 'dummy',
    ...ones('CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC', 'DISABLE_AUTOUPDATER', 'DISABLE_TELEMETRY'),
  }),
  async call(conversation, tool, args) {
    const name = `${PLUGIN_SERVER}__${tool}`;
    if (!conversation.tools().includes(name))
      await conversation.call('ToolSearch', { query: `select:${name}` });
    return conversation.call(name, args);
  },
};

const codex = {
  name: 'Codex',
  passesInstructions: true,
  keepsLongNumbers: true,
  signIn: [process.execPath, CODEX, 'mcp', 'login', 'toolgate'],
  command: () => [process.execPath, CODEX, 'exec', '--skip-git-repo-check', 'go'],
  prepare({ gateway, model, home, codexConfig }) {
    const config = {
      ...codexConfig,
      model_providers: { mock: { ...codexConfig.model_providers.mock, base_url: `${model}/v1` } },
      mcp_oauth_credentials_store: 'file',
      mcp_servers: {
        toolgate: {
          url: `${gateway}/mcp`,
          default_tools_approval_mode: 'approve',
          required: true,
          startup_timeout_sec: 60,
        },
      },
    };
    writeFiles(home, { '.codex/config.toml': stringify(config) });
    return { MOCK: 'dummy' };
  },
  async call(conversation, tool, args) {
    const name = tool.replaceAll('-', '_');
    const item = { type: 'tool_search_call', execution: 'client', arguments: { query: name } };
    if (!conversation.tools().includes(name)) await conversation.call('', '', { item });
    return conversation.call(name, args, { namespace: 'mcp__toolgate' });
  },
};

const gemini = {
  name: 'Gemini CLI',
  passesInstructions: true,
  command: () => [process.execPath, installed('.bin/gemini'), '-m', 'gemini-2.5-pro', '-p', 'go'],
  prepare({ gateway, model, home, token }) {
    const settings = {
      security: { auth: { selectedType: 'gemini-api-key' }, folderTrust: { enabled: false } },
      privacy: { usageStatisticsEnabled: false },
      general: { enableAutoUpdate: false },
      model: { disableLoopDetection: true },
      mcpServers: {
        toolgate: { httpUrl: `${gateway}/mcp`, headers: { Authorization: `Bearer ${token}` }, trust: true },
      },
    };
    writeFiles(home, { '.gemini/settings.json': JSON.stringify(settings) });
    return { GEMINI_API_KEY: 'dummy', GOOGLE_GEMINI_BASE_URL: model, GEMINI_CLI_NO_RELAUNCH: 'true' };
  },
  call: (conversation, tool, args) => conversation.call(`mcp_toolgate_${tool}`, args),
};

const OPENCODE = installed(`opencode-${PLATFORM}/bin/opencode`);

const openCode = {
  name: 'OpenCode',
  passesInstructions: true,
  signIn: [OPENCODE, 'mcp', 'auth', 'toolgate'],
  command: () => [OPENCODE, 'run', '-m', 'anthropic/claude-sonnet-4-5', 'go'],
  prepare({ gateway, model, home }) {
    const config = {
      provider: { anthropic: { options: { baseURL: `${model}/v1`, apiKey: 'dummy' } } },
      // Its model asks for a slow result several times in a row.
      permission: { doom_loop: 'allow' },
      mcp: { toolgate: { type: 'remote', url: `${gateway}/mcp` } },
    };
    writeFiles(home, { 'settings.json': JSON.stringify(config) });
    const off = ['AUTOUPDATE', 'MODELS_FETCH', 'DEFAULT_PLUGINS', 'LSP_DOWNLOAD'].map(
      (name) => `OPENCODE_DISABLE_${name}`,
    );
    return { OPENCODE_CONFIG: join(home, 'settings.json'), ...ones(...off) };
  },
  call: (conversation, tool, args) => conversation.call(`toolgate_${tool}`, args),
};

const agents = {
  name: 'the OpenAI Agents SDK',
  command: ({ gateway, token }) => [
    process.execPath,
    join(FIXTURES, 'agent.js'),
    installed('@openai/agents/dist/index.mjs'),
    `${gateway}/mcp`,
    token,
  ],
  prepare: ({ model }) => ({
    OPENAI_BASE_URL: `${model}/v1`,
    OPENAI_API_KEY: 'dummy',
    OPENAI_AGENTS_DISABLE_TRACING: '1',
  }),
  call: (conversation, tool, args) => conversation.call(tool.replaceAll('-', '_'), args),
};

export const CLIENTS = [claudeCode, codex, gemini, openCode, agents];
