import { createHash } from 'node:crypto';

const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

export function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

/** A content security policy that allows this one style sheet, this one script if any, and nothing else. */
export function pagePolicy(style: string, script?: string): string {
  const only = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const scripts = script === undefined ? '' : `; script-src ${only(script)}`;
  return `default-src 'none'; base-uri 'none'; frame-ancestors 'none'; style-src ${only(style)}${scripts}`;
}
