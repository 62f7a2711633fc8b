import type { Response } from 'express';
import { escape, pagePolicy } from '../../http/html.js';

/** Markup. Anything else that is put into `html` is escaped. */
class Html {
  constructor(readonly text: string) {}
}

type Part = string | number | Html | Html[] | false | undefined;

export function html(strings: TemplateStringsArray, ...parts: Part[]): Html {
  const show = (part: Part): string => {
    if (Array.isArray(part)) return part.map(show).join('');
    return part instanceof Html
      ? part.text
      : escape(part === false || part === undefined ? '' : String(part));
  };
  return new Html(strings.map((text, index) => text + show(parts[index])).join(''));
}

const STYLE = `:root{color-scheme:light dark;--line:light-dark(#c9ced8,#3d4351)}*{box-sizing:border-box}
body{font:15px/1.5 system-ui,sans-serif;margin:0;padding:min(12vh,6rem) 1rem 2rem;color:light-dark(#1b1f27,#e7e9ee);background:light-dark(#f6f7f9,#121419)}
header,main{max-width:25rem;margin:auto}header{display:flex;gap:.6rem;align-items:center;padding-bottom:1.2rem;font-size:1.1rem;font-weight:650}
main{padding:.75rem 1.75rem 1.75rem;border:1px solid light-dark(#e3e6ec,#2a2f3a);border-radius:12px;background:light-dark(#fff,#1a1d24);overflow-wrap:anywhere}
h1{font-size:1.3rem;line-height:1.3}label{display:block;margin:.8rem 0}fieldset{border:0;padding:0;margin:1rem 0}legend{padding:0;font-weight:600}
input:not([type=checkbox]){display:block;width:100%;margin-top:.3rem;padding:.55rem .7rem;border:1px solid var(--line);border-radius:8px;font:16px system-ui;background:none}
button{font:inherit;font-weight:550;padding:.55rem 1.1rem;margin:.6rem .5rem 0 0;border:1px solid #2f5bd3;border-radius:8px;background:#2f5bd3;color:#fff;cursor:pointer}
button.plain{background:none;color:inherit;border-color:var(--line)}[role=alert]{color:light-dark(#b3261e,#ffb4ab)}`;

const BRAND =
  '<header><svg width="28" height="28" viewBox="0 0 32 32" aria-hidden="true"><rect width="32" height="32" rx="8" fill="#2f5bd3"/><path d="M8 11h16M11.5 11v13M20.5 11v13M9.5 16h13" stroke="#fff" stroke-width="2.5" stroke-linecap="round"/></svg>Toolgate</header>';

export const PAGE_POLICY = pagePolicy(STYLE);

export function renderPage(title: string, body: Html): string {
  const head = html`<meta charset="utf-8" /><meta name="viewport" content="width=device-width" /><title>
      ${title} · Toolgate
    </title>`;
  return `<!doctype html><html lang="en"><head>${head.text}<style>${STYLE}</style></head><body>${BRAND}${
    html`<main>
      <h1>${title}</h1>
      ${body}
    </main>`.text
  }</body></html>`;
}

/** `script` must be a constant of the gateway's own. */
export function sendPage(response: Response, title: string, body: Html, script?: string): void {
  const whole = script === undefined ? body : new Html(`${body.text}<script>${script}</script>`);
  response
    .type('html')
    .set('Content-Security-Policy', pagePolicy(STYLE, script))
    .send(renderPage(title, whole));
}

export const alert = (message: string | undefined) =>
  message !== undefined && html`<p role="alert">${message}</p>`;
