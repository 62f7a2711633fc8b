import { quote, ToolgateError } from '@toolgate/core';

const EXCERPT_LENGTH = 40;
const EXCERPT_LEAD = 15;
/** Blanking a shorter token would garble ordinary words, and so give it away. */
const MIN_TOKEN_LENGTH = 6;

/** A fault in a query. It keeps the caller's text apart, so that tokens are blanked before the text is cut. */
export class Mistake extends Error {
  constructor(
    message: string,
    private readonly input?: { text: string; at?: number },
  ) {
    super(message);
  }

  toError(token: string): ToolgateError {
    return new ToolgateError('bad_arguments', blank(this.message, token) + this.excerpt(token));
  }

  private excerpt(token: string): string {
    if (!this.input) return '';
    const { text, at } = this.input;
    const start = Math.max(0, (at ?? 0) - EXCERPT_LEAD);
    const piece = quote((start > 0 ? '…' : '') + blank(text, token).slice(start), EXCERPT_LENGTH);
    return at === undefined ? ` Got ${piece}.` : ` See character ${at + 1}, in ${piece}.`;
  }
}

/** Keeps the length, so that positions still hold. A mistyped `&` leaves `token=…` inside another value. */
function blank(text: string, token: string): string {
  const stars = (secret: string) => '*'.repeat(secret.length);
  return (token.length < MIN_TOKEN_LENGTH ? text : text.replaceAll(token, stars)).replace(
    /(?<=token=)[^\s&"]+/gi,
    stars,
  );
}
