import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type CodexLaunch, isRecord, type JsonObject, ToolgateError } from '@toolgate/core';
import { parse, stringify } from 'smol-toml';

/** What `codex_config` may override. Nothing here phones home, updates itself or retries without end. */
const DEFAULTS = {
  check_for_update_on_startup: false,
  web_search: 'disabled',
  analytics: { enabled: false },
  feedback: { enabled: false },
  otel: { exporter: 'none', metrics_exporter: 'none', trace_exporter: 'none' },
  features: {
    unbounded_connection_retries: false,
    plugins: false,
    apps: false,
    remote_plugin: false,
    daemon_auto_start: false,
    daemon_updates: false,
    in_app_updates: false,
    // Sub-agents have rollouts of their own, and goals start turns that no run asked for. Neither would be kept.
    multi_agent: false,
    goals: false,
  },
};

/** Of the operator's own Codex config, only the choice of model. Its MCP servers and hooks would run unconfined. */
const FROM_OPERATOR =
  /^(model(_provider|_providers|_reasoning_effort|_verbosity)?|service_tier|\w+_base_url)$/;

export interface Credentials {
  kind: 'key' | 'provider' | 'operator' | 'none';
  apiKey?: string;
}

export function credentialsOf({ env, config, operatorHome }: CodexLaunch): Credentials {
  const apiKey = [env.OPENAI_API_KEY, env.CODEX_API_KEY].find(Boolean);
  if (apiKey !== undefined) return { kind: 'key', apiKey };
  if (config.model_provider !== undefined) return { kind: 'provider' };
  return { kind: operatorHome === undefined ? 'none' : 'operator' };
}

/** Fills a new `CODEX_HOME`. */
export function makeHome(home: string, launch: CodexLaunch): void {
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const operatorHome = credentialsOf(launch).kind === 'operator' ? launch.operatorHome : undefined;
  // A link, so that a refreshed login is the operator's too: the old refresh token stops working.
  if (operatorHome !== undefined) symlinkSync(join(operatorHome, 'auth.json'), join(home, 'auth.json'));
  const store = { cli_auth_credentials_store: operatorHome === undefined ? 'ephemeral' : 'file' };
  const config = [DEFAULTS, operatorSettings(operatorHome), launch.config, store].reduce(merge);
  writeFileSync(join(home, 'config.toml'), stringify(config), { mode: 0o600 });
}

/** The values in the operator's login, so that they can be scrubbed. */
export function operatorSecrets({ operatorHome }: CodexLaunch): string[] {
  const path = join(operatorHome ?? '', 'auth.json');
  if (operatorHome === undefined || !existsSync(path)) return [];
  return [...readFileSync(path, 'utf8').matchAll(/"\w*(?:KEY|token)": *"([^"]{8,})"/g)].map(
    ([, value = '']) => value,
  );
}

function operatorSettings(operatorHome: string | undefined): JsonObject {
  const path = join(operatorHome ?? '', 'config.toml');
  if (operatorHome === undefined || !existsSync(path)) return {};
  try {
    return Object.fromEntries(
      Object.entries(parse(readFileSync(path, 'utf8'))).filter(([key]) => FROM_OPERATOR.test(key)),
    );
  } catch {
    throw new ToolgateError('backend_failed', `${path} is not valid TOML. Running codex shows where.`);
  }
}

function merge(base: JsonObject, over: JsonObject): JsonObject {
  const merged = Object.entries(over).map(([key, value]) => {
    const under = base[key];
    return [key, isRecord(under) && isRecord(value) ? merge(under, value) : value] as const;
  });
  return { ...base, ...Object.fromEntries(merged) };
}
