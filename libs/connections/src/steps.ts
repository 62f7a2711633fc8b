import type { Account } from './account.js';
import { type Attempts, unknownAttempt } from './attempts.js';
import { beginAuthorization, finishAuthorization } from './oauth/authorization.js';
import { revokeGrant } from './oauth/grant.js';
import { oauthFailure } from './oauth/requests.js';

/** A worker's part in connecting an account. It begins the attempt and gives the URL to send the person to, or finishes it once they are back. */
export async function advanceAttempt(
  attempts: Attempts,
  id: string,
  account: Account,
): Promise<{ url?: string }> {
  const { remote, store } = account.options;
  const attempt = await attempts.read(id);
  const { begun, callback } = attempt;
  if (!store) throw unknownAttempt();
  try {
    if (!begun || !callback) {
      const stored = await store.read();
      const isStepUp = stored?.status === 'needs_scope';
      const challenge =
        (isStepUp ? stored.challenge : account.challenge) ??
        stored?.challenge ??
        (await store.anyChallenge());
      const started = await beginAuthorization(remote, { ...attempt, challenge, isStepUp });
      await attempts.update(id, { ...attempt, begun: started.begun });
      return { url: started.url };
    }
    // A code that is sent twice ends its grant, so a run that is tried again after a crash must not get this far.
    if (!(await attempts.remove(id))) throw unknownAttempt();
    const grant = await finishAuthorization(begun, callback);
    const replaced = await store.db.persist(() => store.connect(attempt.actor, attempt.userId, grant));
    // Many servers revoke all that a person has granted to a client at once, which would end the new grant too.
    if (replaced && replaced.client.client_id !== grant.client.client_id) await revokeGrant(replaced);
    return {};
  } catch (error) {
    throw oauthFailure(`Connecting to ${remote.name}`, error, [
      remote.oauth.clientSecret,
      begun?.client.client_secret,
      callback?.code,
    ]);
  }
}
