import { MutationCache, QueryClient } from '@tanstack/react-query';
import createFetchClient from 'openapi-fetch';
import createClient from 'openapi-react-query';
import { parseExactly } from './exact-json';
import type { paths } from './generated/api';

export const API_URL = new URL('../api', document.baseURI).href;

/** For what changes by itself. Polling pauses while the tab is hidden. */
export const LIVE = { refetchInterval: 2000 };

export function goToSignIn(): void {
  const next = location.pathname.slice(location.pathname.indexOf('/-/console'));
  location.assign(new URL(`../sign-in?next=${encodeURIComponent(next)}`, document.baseURI));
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

const client = createFetchClient<paths>({
  baseUrl: API_URL,
  headers: { 'Toolgate-Console': '1' },
  fetch: fetchExactly,
});
client.use({
  onResponse({ response }) {
    if (response.status === 401) goToSignIn();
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

export function explain(error: unknown): string {
  const detail = typeof error === 'object' && error !== null && 'detail' in error ? error.detail : undefined;
  return typeof detail === 'string'
    ? detail
    : 'The gateway did not answer. Check your connection, and try again.';
}
