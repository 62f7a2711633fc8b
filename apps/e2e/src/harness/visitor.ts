import { open } from './http.js';

/** A browser without a screen. It keeps each origin's cookies, follows redirects, and sends a page's one form. */
export class Visitor {
  #cookies = new Map();

  /** It starts signed in as each of these people, at their gateways. */
  constructor(...people) {
    for (const { gateway, cookie } of people) this.#keep(gateway.url, cookie.split('; '));
  }

  /** It does not follow a redirect to a URL that `stopAt` matches, and gives that as `next`. */
  async go(url, { stopAt, ...init } = {}) {
    const page = await open(url, { ...init, redirect: 'manual', headers: { cookie: this.cookieAt(url) } });
    this.#keep(url, page.headers.getSetCookie());
    const next = page.headers.has('location') && new URL(page.headers.get('location'), url).href;
    return next && !stopAt?.test(next) ? this.go(next, { stopAt }) : { ...page, url, next };
  }

  cookieAt(url) {
    return [...(this.#cookies.get(new URL(url).origin)?.values() ?? [])].join('; ');
  }

  submit(page, fields = {}, options = {}) {
    const csrf = /name="csrf" value="(\w+)"/.exec(page.text)?.[1] ?? '';
    return this.go(page.url, { ...options, method: 'POST', body: new URLSearchParams({ csrf, ...fields }) });
  }

  /** Opens a `connect_url`, and fills in the authorization server's form if there is one. It gives the last page. */
  async connect(url, fields, options) {
    const page = await this.submit(await this.go(url), {}, options);
    return fields && page.status === 200 ? this.submit(page, fields, options) : page;
  }

  #keep(url, lines) {
    const { origin } = new URL(url);
    const jar = this.#cookies.get(origin) ?? new Map();
    for (const line of lines) jar.set(line.split('=')[0], line.split(';')[0]);
    this.#cookies.set(origin, jar);
  }
}
