/** What a door needs to know of OAuth. It is also the token under which Nest injects the authorization server. */
export abstract class AccessTokens {
  /** Whether a token has the shape of an access token. */
  abstract couldBeOwn(token: string): boolean;
  /** The id of the grant behind an access token, or nothing if it is none or has expired. It rejects one that is for another resource. */
  abstract grantOf(token: string, resource: string | undefined): Promise<string | undefined>;
}
