import type { Cipher } from '@toolgate/access';
import { sha256 } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import { canonicalUrl, type Remote } from './oauth/discovery.js';

/** Keeps the first authorization server that the admin's client was used with at this server, and gives it. */
export function pinIssuer(
  db: Database,
  cipher: Cipher,
  { url, oauth }: Pick<Remote, 'url' | 'oauth'>,
  issuer?: string,
): Promise<string | undefined> {
  const id = sha256(JSON.stringify(['issuer', canonicalUrl(url), oauth.clientId]));
  return db.orm(async (orm) => {
    if (issuer !== undefined)
      await orm.oauthRecord.createMany({
        data: { id, model: 'Issuer', sealed: cipher.seal(Buffer.from(issuer), id) },
        skipDuplicates: true,
      });
    const row = await orm.oauthRecord.findUnique({ where: { id } });
    return row && cipher.canOpen(row.sealed) ? cipher.open(row.sealed, id).toString() : undefined;
  });
}
