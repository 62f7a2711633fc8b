import { createHmac } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { People, type SignIn, type User } from '@toolgate/access';
import { isSameSecret, randomText, ToolgateError } from '@toolgate/core';
import { parse } from 'cookie';
import type { Request, Response } from 'express';
import { readForm } from '../../http/body.js';
import { ApiOptions } from '../../options.js';
import { html } from './page.js';

type CookieName = 'session' | 'browser' | 'sso';

/** The path, if it is one of the gateway's pages that a person may be sent on to. */
export const ownPage = (path: string | undefined) =>
  /^\/-\/((oauth\/consent|console)(\/(\w[\w.@%-]*)?)*|connect\/\w[\w.-]*)$/.test(path ?? '')
    ? path
    : undefined;

/** Cookies, and the protection of forms against other sites. */
@Injectable()
export class Browsers {
  private readonly secure: boolean;
  private readonly newcomers = new WeakMap<Request, string>();

  constructor(
    private readonly options: ApiOptions,
    private readonly people: People,
  ) {
    this.secure = options.publicUrl.startsWith('https:');
  }

  async person(request: Request): Promise<User | undefined> {
    const cookie = this.cookie(request, 'session');
    return cookie === undefined ? undefined : this.people.signedIn(cookie);
  }

  /** `next` is followed only if it is one of the gateway's own pages. */
  welcome(response: Response, { cookie, lifeS }: SignIn, next: string | undefined): void {
    this.setCookie(response, 'session', cookie, lifeS);
    this.redirect(response, ownPage(next) ?? '/-/console/');
  }

  askToSignIn(response: Response, next: string): void {
    this.redirect(response, `/-/sign-in?next=${encodeURIComponent(next)}`);
  }

  redirect(response: Response, path: string): void {
    response.redirect(303, this.options.publicUrl + path);
  }

  /** The hidden field that every form needs. It is tied to this browser and to its sign-in. */
  formGuard(request: Request, response: Response) {
    // A page can have two forms, and both must agree with its one cookie.
    const browser = this.cookie(request, 'browser') ?? this.newcomers.get(request) ?? randomText(32);
    this.newcomers.set(request, browser);
    this.setCookie(response, 'browser', browser, 86_400);
    return html`<input type="hidden" name="csrf" value="${this.guardFor(request, browser)}" />`;
  }

  async readForm(request: Request, response: Response): Promise<(name: string) => string[]> {
    const field = await readForm(request, response);
    const browser = this.cookie(request, 'browser');
    if (browser !== undefined && isSameSecret(field('csrf')[0] ?? '', this.guardFor(request, browser)))
      return field;
    throw new ToolgateError(
      'forbidden',
      'This form is out of date, or came from another site. Go back, reload the page, and try again.',
    );
  }

  cookie(request: Request, name: CookieName): string | undefined {
    return parse(request.get('cookie') ?? '')[cookieName(name, this.secure)];
  }

  setCookie(response: Response, name: CookieName, value: string, lifeS: number): void {
    response.cookie(cookieName(name, this.secure), value, {
      httpOnly: true,
      sameSite: 'lax',
      secure: this.secure,
      maxAge: lifeS * 1000,
    });
  }

  private guardFor(request: Request, browser: string): string {
    return createHmac('sha256', this.options.secretKey)
      .update(`csrf:${browser}:${this.cookie(request, 'session') ?? ''}`)
      .digest('hex');
  }
}

/** The prefix keeps a neighbouring subdomain from planting one. */
export function cookieName(name: CookieName, isSecure: boolean): string {
  return `${isSecure ? '__Host-' : ''}toolgate_${name}`;
}
