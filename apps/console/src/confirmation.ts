// The proof that this person has just signed in again. It is kept only in this page's memory, so a stolen cookie lacks it.
/** The gateway takes it for 30 minutes. */
const KEPT_MS = 29 * 60_000;

const listeners = new Set<() => void>();
let proof: string | undefined;
let expiry: ReturnType<typeof setTimeout> | undefined;

export const confirmation = {
  get: () => proof,
  set: (next: string | undefined) => {
    proof = next;
    clearTimeout(expiry);
    if (next !== undefined) expiry = setTimeout(() => confirmation.set(undefined), KEPT_MS);
    for (const listener of listeners) listener();
  },
  subscribe: (listener: () => void) => {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  },
};

// Single sign-on brings it in the URL's fragment.
const brought = /^#confirmation=([\w.]+)$/.exec(location.hash)?.[1];
if (brought !== undefined) {
  confirmation.set(brought);
  history.replaceState(null, '', location.pathname);
}
