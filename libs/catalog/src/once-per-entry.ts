/** Does `work` once for each entry of a list. The catalogue keeps an entry's object for as long as it is unchanged. */
export function oncePerEntry<Entry extends object, T>(work: (entry: Entry) => T): (entry: Entry) => T {
  const done = new WeakMap<Entry, T>();
  return (entry) => {
    if (!done.has(entry)) done.set(entry, work(entry));
    return done.get(entry) as T;
  };
}
