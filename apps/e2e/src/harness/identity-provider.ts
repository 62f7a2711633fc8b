import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Provider } from 'oidc-provider';

/** A real OpenID provider, which signs in whoever `next` names without asking. */
export async function startIdentityProvider() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const identities = {
    issuer: `http://127.0.0.1:${server.address().port}`,
    secret: 'secret-of-the-client',
    next: undefined,
    close: () => void server.close().closeAllConnections(),
    register(redirectUri) {
      const provider = new Provider(identities.issuer, {
        clients: [{ client_id: 'toolgate', client_secret: identities.secret, redirect_uris: [redirectUri] }],
        jwks: {
          keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })],
        },
        claims: {
          email: ['email', 'email_verified'],
          profile: ['preferred_username'],
          groups: ['groups', 'realm'],
        },
        features: { devInteractions: { enabled: false } },
        ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
        findAccount: (_context, accountId) => ({ accountId, claims: () => identities.next }),
      });
      server.on('request', async (request, response) => {
        if (!request.url.startsWith('/interaction/')) return provider.callback()(request, response);
        const accountId = identities.next.sub;
        const grant = new provider.Grant({ accountId, clientId: 'toolgate' });
        grant.addOIDCScope('openid email profile groups');
        await provider.interactionFinished(request, response, {
          login: { accountId },
          consent: { grantId: await grant.save() },
        });
      });
    },
  };
  return identities;
}
