import type { Response } from 'express';
import { escape, pagePolicy } from '../html.js';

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

const STYLE = `:root{color-scheme:light dark;--accent:#2456c9}
body{font:16px/1.5 system-ui;margin:0;padding:2rem 1rem;background:light-dark(#f4f5f7,#16181d)}
main{max-width:26rem;margin:auto;padding:1.5rem 2rem;border-radius:12px;background:light-dark(#fff,#22252c);overflow-wrap:anywhere}
h1{font-size:1.35rem;line-height:1.3}label{display:block;margin:.6rem 0}fieldset{border:0;padding:0;margin:1rem 0}legend{padding:0;font-weight:600}
input:not([type=checkbox]){display:block;box-sizing:border-box;width:100%;padding:.55rem;font:inherit}
button{font:inherit;padding:.55rem 1.2rem;margin:.6rem .5rem 0 0;border:1px solid var(--accent);border-radius:6px;background:var(--accent);color:#fff;cursor:pointer}
button.plain{background:none;color:inherit;border-color:gray}[role=alert]{color:light-dark(#b3261e,#ffb4ab)}`;

export const PAGE_POLICY = pagePolicy(STYLE);

export function renderPage(title: string, body: Html): string {
  const head = html`<meta charset="utf-8" /><meta name="viewport" content="width=device-width" /><title>
      ${title} · Toolgate
    </title>`;
  return `<!doctype html><html lang="en"><head>${head.text}<style>${STYLE}</style></head><body>${
    html`<main>
      <h1>${title}</h1>
      ${body}
    </main>`.text
  }</body></html>`;
}

export function sendPage(response: Response, title: string, body: Html): void {
  response.type('html').set('Content-Security-Policy', PAGE_POLICY).send(renderPage(title, body));
}

export const alert = (message: string | undefined) =>
  message !== undefined && html`<p role="alert">${message}</p>`;
