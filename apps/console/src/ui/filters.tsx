import { useRef } from 'react';
import { useSearchParams } from 'wouter';
import { Field } from './form';
import { useUserLabel, useUsers } from './user-name';

/** A list's filters and its page. They live in the URL, so that a view can be shared and Back returns to it. */
export function useFilters() {
  const [params, setParams] = useSearchParams();
  return {
    get: (name: string) => params.get(name) ?? undefined,
    isNarrowed: params.size > 0,
    set(name: string, value: string) {
      const next = new URLSearchParams(location.search);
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
  show = (option) => option,
  all = 'All',
}: {
  name: string;
  label: string;
  options: readonly string[];
  show?: (option: string) => string;
  /** What choosing none is called. */
  all?: string;
}) {
  const filters = useFilters();
  const chosen = filters.get(name);
  return (
    <Field label={label}>
      <select value={chosen ?? ''} onChange={(event) => filters.set(name, event.target.value)}>
        <option value="">{all}</option>
        {[...new Set([...options, ...(chosen === undefined ? [] : [chosen])])].map((option) => (
          <option key={option} value={option}>
            {show(option)}
          </option>
        ))}
      </select>
    </Field>
  );
}

export const inWords = (code: string) => code.replaceAll('_', ' ');

export function UserChoice({ all }: { all?: string }) {
  const users = useUsers();
  const show = useUserLabel();
  return <Choice name="user" label="User" options={users.map(({ name }) => name)} show={show} all={all} />;
}

const TYPING_PAUSE_MS = 300;

export function Search({ hint }: { hint: string }) {
  const filters = useFilters();
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);
  return (
    <Field label="Search">
      <input
        type="search"
        placeholder={hint}
        maxLength={200}
        defaultValue={filters.get('search')}
        onChange={({ target }) => {
          clearTimeout(timer.current);
          timer.current = setTimeout(
            () => target.isConnected && filters.set('search', target.value.trim()),
            TYPING_PAUSE_MS,
          );
        }}
      />
    </Field>
  );
}

/** The first and the last day to show. `usePeriod` reads them. */
export function Period() {
  const filters = useFilters();
  return Object.entries({ from: 'From', to: 'To' }).map(([name, label]) => (
    <Field key={name} label={label}>
      <input
        type="date"
        defaultValue={filters.get(name)}
        onChange={(event) => filters.set(name, event.target.value)}
      />
    </Field>
  ));
}

export function usePeriod() {
  const { get } = useFilters();
  return { since: startOf(get('from')), until: startOf(get('to'), 1) };
}

/** The start of a day in the reader's own time zone, `later` days on. */
function startOf(day: string | undefined, later = 0): string | undefined {
  const date = new Date(`${day ?? ''}T00:00`);
  date.setDate(date.getDate() + later);
  return /^\d{4}-/.test(day ?? '') && !Number.isNaN(date.getTime()) ? date.toISOString() : undefined;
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
