import { parseSetCookie } from 'cookie';

const MOST = 50;

/** The cookies of one session with one server. A balancer may pin the session to a machine by them. */
export class Cookies {
  private readonly values = new Map<string, string>();

  addTo(headers: Headers): void {
    const pairs = [...this.values].map(([name, value]) => `${name}=${value}`);
    if (pairs.length > 0) headers.set('cookie', [headers.get('cookie') ?? [], pairs].flat().join('; '));
  }

  takeFrom(headers: Headers): void {
    for (const line of headers.getSetCookie()) {
      const { name, value = '', maxAge, expires } = parseSetCookie(line, { decode: (text) => text });
      const isExpired =
        maxAge === undefined ? expires !== undefined && expires.getTime() <= Date.now() : maxAge <= 0;
      if (isExpired) this.values.delete(name);
      else if (name !== '' && (this.values.has(name) || this.values.size < MOST))
        this.values.set(name, value);
    }
  }
}
