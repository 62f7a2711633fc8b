import { useSearchParams } from 'wouter';
import { Field } from './form';

/** A list's filters and its page. They live in the URL, so that a view can be shared and Back returns to it. */
export function useFilters() {
  const [params, setParams] = useSearchParams();
  return {
    get: (name: string) => params.get(name) ?? undefined,
    isNarrowed: params.size > 0,
    set(name: string, value: string) {
      const next = new URLSearchParams(params);
      next.delete('before');
      if (value === '') next.delete(name);
      else next.set(name, value);
      setParams(next, { replace: name !== 'before' });
    },
  };
}

export const PAGE_SIZE = 50;

export function Choice({
  name,
  label,
  options,
}: {
  name: string;
  label: string;
  options: readonly string[];
}) {
  const filters = useFilters();
  const chosen = filters.get(name);
  return (
    <Field label={label}>
      <select value={chosen ?? ''} onChange={(event) => filters.set(name, event.target.value)}>
        <option value="">All</option>
        {[...new Set([...options, ...(chosen === undefined ? [] : [chosen])])].map((option) => (
          <option key={option} value={option}>
            {name === 'status' ? option.replaceAll('_', ' ') : option}
          </option>
        ))}
      </select>
    </Field>
  );
}

export function Paging({ rows }: { rows: { id: string | number }[] }) {
  const filters = useFilters();
  const last = rows[PAGE_SIZE - 1];
  const isFirst = filters.get('before') === undefined;
  if (isFirst && !last) return null;
  return (
    <div className="actions paging">
      {!isFirst && <button onClick={() => filters.set('before', '')}>Newest</button>}
      {last && <button onClick={() => filters.set('before', String(last.id))}>Older</button>}
    </div>
  );
}
