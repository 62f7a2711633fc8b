import type { BackendConfig, BackendKind } from '@toolgate/config';
import { codex } from './codex.js';
import { command } from './command.js';
import type { Kind } from './kind.js';
import { mcp } from './mcp.js';

const KINDS: Record<BackendKind, Kind> = { mcp, command, codex };

export const kindOf = ({ kind }: BackendConfig) => KINDS[kind];
