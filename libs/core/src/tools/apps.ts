// MCP Apps: a tool may name a page that the client shows, and that page may call the server's tools.
import { isRecord } from '../text/json.js';
import type { Tool } from './tool.js';

/** The extension as it stands among capabilities, in both directions. */
export const APPS_EXTENSION = {
  'io.modelcontextprotocol/ui': { mimeTypes: ['text/html;profile=mcp-app'] },
};

function isVisibleTo(who: 'model' | 'app', { _meta }: Tool): boolean {
  const visibility = isRecord(_meta?.ui) ? _meta.ui.visibility : undefined;
  return !Array.isArray(visibility) || visibility.includes(who);
}

export const isForModels = (tool: Tool) =>
  isVisibleTo('model', tool) && tool._meta?.['openai/visibility'] !== 'private';
export const isForApps = (tool: Tool) => isVisibleTo('app', tool);

/** The pages that a tool names: by the extension's key, by its earlier one, or by ChatGPT's. */
export function appResources({ _meta }: Tool): string[] {
  const named = [
    isRecord(_meta?.ui) && _meta.ui.resourceUri,
    _meta?.['ui/resourceUri'],
    _meta?.['openai/outputTemplate'],
  ];
  return named.filter((uri) => typeof uri === 'string');
}
