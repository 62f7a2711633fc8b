/** How long a person's consent lasts. The grant and the token behind it must end together. */
export const GRANT_LIFE_S = 365 * 86_400;
