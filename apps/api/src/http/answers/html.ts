import { escape, pagePolicy } from '../html.js';
import type { Block } from './block.js';

function asHtml(block: Block): string {
  // A browser drops the line break that follows <pre>, so the text's own first one survives.
  if (typeof block === 'string') return `<pre>\n${escape(block)}</pre>`;
  if ('heading' in block) return `<h2>${escape(block.heading)}</h2>`;
  return `<p>${escape(block.label)}: <a href="${escape(block.url)}">${escape(block.url)}</a></p>`;
}

const STYLE =
  ':root{color-scheme:light dark}body{font:16px/1.5 system-ui;max-width:52rem;margin:2rem auto;padding:0 1rem;overflow-wrap:anywhere}pre{white-space:pre-wrap}';

export const PAGE_POLICY = pagePolicy(STYLE);

export function asPage(title: string, blocks: Block[]): string {
  return `<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><meta name="robots" content="noindex">
<title>${escape(title)}</title><style>${STYLE}</style></head>
<body>
<h1>${escape(title)}</h1>
${blocks.map(asHtml).join('\n')}
</body>
</html>
`;
}
