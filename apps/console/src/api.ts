import { MutationCache, QueryClient } from '@tanstack/react-query';
import createFetchClient from 'openapi-fetch';
import createClient from 'openapi-react-query';
import { confirmation } from './confirmation';
import { parseExactly } from './exact-json';
import type { paths } from './generated/api';

export const API_URL = new URL('../api', document.baseURI).href;

/** For what changes by itself. Polling pauses while the tab is hidden. */
export const LIVE = { refetchInterval: 2000 };

/** The URL of one of the gateway's own pages, which then leads back to this one. */
export function andBack(page: string): string {
  const next = location.pathname.slice(location.pathname.indexOf('/-/console'));
  return new URL(`../${page}?next=${encodeURIComponent(next)}`, document.baseURI).href;
}

export function goToSignIn(): void {
  location.assign(andBack('sign-in'));
}

/** The client reads an answer with `json()` if its length is known, so each is given one that changes no number. */
async function fetchExactly(request: Request): Promise<Response> {
  const response = await fetch(request);
  if (!response.ok || !response.headers.get('content-type')?.includes('json')) return response;
  const text = await response.text();
  const headers = { 'content-length': String(text.length) };
  const rounded = (value: number) => `about ${value}; this browser is too old to show it exactly`;
  return Object.assign(new Response(text, { status: response.status, headers }), {
    json: () => Promise.resolve(parseExactly(text, rounded)),
  });
}

export const client = createFetchClient<paths>({
  baseUrl: API_URL,
  headers: { 'Toolgate-Console': '1' },
  fetch: fetchExactly,
});
client.use({
  onRequest({ request }) {
    const proof = confirmation.get();
    if (proof !== undefined) request.headers.set('Toolgate-Confirmation', proof);
  },
  async onResponse({ response }) {
    if (response.status === 401) goToSignIn();
    if (response.status === 403 && (await response.clone().text()).includes('"needs_confirmation"'))
      confirmation.set(undefined);
    // A proxy's own error page may be empty, which the client would take for success.
    if (!response.ok && !response.headers.get('content-type')?.includes('json'))
      throw new Error(`status ${response.status}`);
  },
});

export const api = createClient(client);

export const queries: QueryClient = new QueryClient({
  defaultOptions: {
    // Without `always`, an approval that was tapped while offline would be sent whenever the network returns.
    mutations: { networkMode: 'always' },
    queries: { networkMode: 'always', retry: false },
  },
  mutationCache: new MutationCache({
    onSettled: () =>
      void queries.invalidateQueries({ predicate: ({ queryKey }) => queryKey[1] !== '/tools' }),
  }),
});

/** A mistake that the page has found itself, in words for the person. */
export class Mistake extends Error {}

export function explain(error: unknown): string {
  if (error instanceof Mistake) return error.message;
  const detail = typeof error === 'object' && error !== null && 'detail' in error ? error.detail : undefined;
  return typeof detail === 'string'
    ? detail
    : 'The gateway did not answer. Check your connection, and try again.';
}
