import { Controller, Get, Post, Req, Res, UseFilters } from '@nestjs/common';
import { Cipher, type Identity, People } from '@toolgate/access';
import { oidcClientSecret } from '@toolgate/config';
import { messageOf, ToolgateError } from '@toolgate/core';
import type { Request, Response } from 'express';
import { addressOf } from '../../http/address.js';
import { ApiOptions } from '../../options.js';
import { Throttle } from '../../http/auth/throttle.js';
import { queryOf } from '../../http/parameters.js';
import { Browsers } from './browsers.js';
import { PageFilter } from './page.filter.js';

const ATTEMPT_S = 600;

/** Kept in an encrypted cookie while the person is at the identity provider. */
interface Attempt {
  verifier: string;
  state: string;
  nonce: string;
  next?: string;
  invite?: string;
}

/** Signing in through the team's OpenID Connect provider. */
@Controller('-/sso')
@UseFilters(PageFilter)
export class SingleSignOnController {
  constructor(
    private readonly options: ApiOptions,
    private readonly people: People,
    private readonly browsers: Browsers,
    private readonly cipher: Cipher,
    private readonly throttle: Throttle,
  ) {}

  @Post()
  async begin(@Req() request: Request, @Res() response: Response): Promise<void> {
    const field = await this.browsers.readForm(request, response);
    const { client, provider } = await this.connect(request);
    const attempt: Attempt = {
      verifier: client.randomPKCECodeVerifier(),
      state: client.randomState(),
      nonce: client.randomNonce(),
      next: field('next')[0]?.slice(0, 200),
      invite: field('invite')[0]?.slice(0, 200),
    };
    this.browsers.setCookie(
      response,
      'sso',
      this.cipher.seal(Buffer.from(JSON.stringify(attempt)), 'sso'),
      ATTEMPT_S,
    );
    const url = client.buildAuthorizationUrl(provider, {
      redirect_uri: this.callbackUrl,
      scope: 'openid email',
      state: attempt.state,
      nonce: attempt.nonce,
      code_challenge: await client.calculatePKCECodeChallenge(attempt.verifier),
      code_challenge_method: 'S256',
    });
    response.redirect(303, url.href);
  }

  @Get('callback')
  async finish(@Req() request: Request, @Res() response: Response): Promise<void> {
    const { client, provider } = await this.connect(request);
    let attempt: Attempt, identity: Identity;
    try {
      attempt = JSON.parse(
        this.cipher.open(this.browsers.cookie(request, 'sso') ?? '', 'sso').toString(),
      ) as Attempt;
      const checks = {
        pkceCodeVerifier: attempt.verifier,
        expectedState: attempt.state,
        expectedNonce: attempt.nonce,
      };
      const tokens = await client.authorizationCodeGrant(
        provider,
        new URL(`${this.callbackUrl}?${queryOf(request).toString()}`),
        checks,
      );
      const claims = tokens.claims();
      if (!claims) throw new Error('no ID token');
      const hasProfile = 'email' in claims || provider.serverMetadata().userinfo_endpoint === undefined;
      const { email, email_verified } = hasProfile
        ? claims
        : await client.fetchUserInfo(provider, tokens.access_token, claims.sub);
      identity = {
        subject: JSON.stringify([claims.iss, claims.sub]),
        verifiedEmail: email_verified === true && typeof email === 'string' ? email : undefined,
      };
    } catch (error) {
      throw this.failure(error);
    }
    this.browsers.setCookie(response, 'sso', '', 0);
    const address = addressOf(request);
    const signIn = await (attempt.invite
      ? this.people.accept(attempt.invite, identity, address)
      : this.people.signInAs(identity, address));
    this.browsers.welcome(response, signIn, attempt.next);
  }

  private get callbackUrl(): string {
    return `${this.options.publicUrl}/-/sso/callback`;
  }

  private async connect(request: Request) {
    const { oidc } = this.options.context.config.current.auth;
    if (!oidc)
      throw new ToolgateError('not_found', 'This gateway has no single sign-on. Sign in with your password.');
    await this.throttle.byAddress(request, 'sso', 60);
    const client = await import('openid-client');
    const secret = oidcClientSecret();
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- the config allows http only on loopback
    const execute = oidc.issuer.startsWith('http:') ? [client.allowInsecureRequests] : [];
    const authentication = secret === undefined ? client.None() : client.ClientSecretBasic(secret);
    const provider = await client
      .discovery(new URL(oidc.issuer), oidc.clientId, undefined, authentication, { execute, timeout: 10 })
      .catch((error: unknown) => {
        throw this.failure(error);
      });
    return { client, provider };
  }

  private failure(error: unknown): ToolgateError {
    this.options.context.log.warn({ reason: messageOf(error) }, 'single sign-on failed');
    return new ToolgateError(
      'unauthorized',
      "Single sign-on failed. Try again; if it goes on, ask the gateway's admin to read the log.",
    );
  }
}
