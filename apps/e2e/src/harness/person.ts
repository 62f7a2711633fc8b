import { open } from './http.js';

export const PASSWORD = 'correct horse battery';

const cookiesOf = ({ headers }) =>
  headers
    .getSetCookie()
    .map((cookie) => cookie.split(';')[0])
    .join('; ');

/** Someone who has signed in, and uses the management API as the console does. */
export class Person {
  constructor(gateway, cookie) {
    Object.assign(this, { gateway, cookie });
  }

  static admin(site, gateway) {
    return site.json('user', 'invite', 'admin').then(({ url }) => Person.accept(gateway, url));
  }

  static accept(gateway, invitation) {
    return Person.submit(gateway, invitation.slice(invitation.indexOf('/-/')), { password: PASSWORD });
  }

  static async submit(gateway, path, fields) {
    const page = await open(gateway.url + path);
    const csrf = /name="csrf" value="(\w+)"/.exec(page.text)[1];
    const answer = await open(gateway.url + path, {
      method: 'POST',
      redirect: 'manual',
      headers: { cookie: cookiesOf(page) },
      body: new URLSearchParams({ csrf, ...fields }),
    });
    return new Person(gateway, cookiesOf(answer));
  }

  /** Gives their sign-in to a browser's context. */
  signIn(context) {
    const pairs = this.cookie.split('; ').map((pair) => pair.split('='));
    return context.addCookies(pairs.map(([name, value]) => ({ name, value, url: this.gateway.url })));
  }

  send(method, path, body, headers = {}) {
    return open(`${this.gateway.url}/-/api${path}`, {
      method,
      headers: { cookie: this.cookie, 'toolgate-console': '1', ...this.headers, ...headers },
      body: body && JSON.stringify(body),
    });
  }

  /** The answer's body, of a request that must succeed. */
  async do(method, path, body) {
    const answer = await this.send(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.status} ${answer.text}`);
    return answer.body;
  }

  get(path) {
    return this.do('GET', path);
  }

  /** For an admin: adds a colleague, who signs in and makes a token. */
  async enrol(name, ...allow) {
    await this.do('POST', '/users', { name, allow, admin: false });
    const person = await Person.accept(
      this.gateway,
      (await this.do('POST', `/users/${name}/invitation`)).url,
    );
    const { id, token } = await person.do('POST', '/tokens', { label: 'laptop' });
    return Object.assign(person, { name, token, tokenId: id });
  }

  /** The same person, after they have signed in again. */
  async confirmed() {
    const { confirmation } = await this.do('POST', '/confirmation', { password: PASSWORD });
    return Object.assign(new Person(this.gateway, this.cookie), {
      headers: { 'toolgate-confirmation': confirmation },
    });
  }

  decide(id, decision) {
    return this.send('POST', `/approvals/${id}`, { decision });
  }
}
