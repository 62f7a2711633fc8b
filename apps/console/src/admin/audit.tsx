import { keepPreviousData } from '@tanstack/react-query';
import { Download } from 'lucide-react';
import { Link } from 'wouter';
import { api, API_URL } from '../api';
import type { AuditRecord } from '../generated/api';
import { useMe } from '../me';
import { Badge } from '../ui/badge';
import { Choice, PAGE_SIZE, Paging, useFilters } from '../ui/filters';
import { Field } from '../ui/form';
import { Loaded } from '../ui/loaded';
import { Page } from '../ui/page';
import { Table } from '../ui/table';
import { exactly } from '../ui/time';

const ACTIONS = [
  'call',
  'call.end',
  'call.refuse',
  'request.refuse',
  'approval',
  'user',
  'user.sign_in',
  'token',
  'link',
  'secret',
  'backend',
  'sandbox',
  'audit',
];
const OUTCOMES = [
  'succeeded',
  'failed',
  'timed_out',
  'lost',
  'cancelled',
  'approved',
  'denied',
  'held',
  'forbidden',
  'bad_arguments',
  'rate_limited',
  'done',
];

const BRIEFLY = {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hour12: false,
} as const;

/** The start of a day in the reader's own time zone, `later` days on. */
function startOf(day: string | undefined, later = 0): string | undefined {
  const date = new Date(`${day ?? ''}T00:00`);
  date.setDate(date.getDate() + later);
  return /^\d{4}-/.test(day ?? '') && !Number.isNaN(date.getTime()) ? date.toISOString() : undefined;
}

export function AuditPage() {
  const filters = useFilters();
  const { get } = filters;
  const { backends } = useMe();
  const users = api.useQuery('get', '/users').data ?? [];
  const filter = {
    user: get('user'),
    action: get('action'),
    outcome: get('outcome'),
    backend: get('backend'),
    since: startOf(get('from')),
    until: startOf(get('to'), 1),
  };
  const before = get('before') === undefined ? undefined : Number(get('before'));
  const records = api.useQuery(
    'get',
    '/audit',
    { params: { query: { ...filter, before, limit: PAGE_SIZE } } },
    { placeholderData: keepPreviousData },
  );

  const exportUrl = (format: string) => {
    const given = Object.entries({ ...filter, format }).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, value]],
    );
    return `${API_URL}/audit/export?${new URLSearchParams(given).toString()}`;
  };
  const day = (name: string, label: string) => (
    <Field label={label}>
      <input
        type="date"
        defaultValue={get(name)}
        onChange={(event) => filters.set(name, event.target.value)}
      />
    </Field>
  );
  return (
    <Page
      title="Audit log"
      lead="Who did what. It holds no arguments, results or secrets."
      actions={
        <>
          <a className="button" href={exportUrl('csv')} download>
            <Download /> CSV
          </a>
          <a className="button" href={exportUrl('jsonl')} download>
            <Download /> JSON Lines
          </a>
        </>
      }
    >
      <div className="card">
        <div className="filters">
          <Choice name="user" label="User" options={users.map(({ name }) => name)} />
          <Choice name="action" label="Action" options={ACTIONS} />
          <Choice name="outcome" label="Outcome" options={OUTCOMES} />
          <Choice name="backend" label="Backend" options={backends} />
          {day('from', 'From')}
          {day('to', 'To')}
        </div>
        <Loaded query={records}>
          {(rows) => (
            <>
              <Table
                rows={rows}
                keyOf={({ id }) => id}
                empty="No record matches."
                columns={{
                  Time: ({ at }) => (
                    <time dateTime={at} title={exactly(at)}>
                      {new Date(at).toLocaleString(undefined, BRIEFLY)}
                    </time>
                  ),
                  Who: ({ user }) => user,
                  Action: ({ action }) => <span className="word">{action}</span>,
                  Outcome: ({ outcome }) => <Badge>{outcome}</Badge>,
                  What: (record) => <Subject record={record} />,
                  From: ({ door, address }) => (
                    <span className="muted">
                      {door} {address}
                    </span>
                  ),
                }}
              />
              <Paging rows={rows} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}

function Subject({ record: { backend, tool, run_id, detail } }: { record: AuditRecord }) {
  const call = [backend, tool].filter((part) => part !== null).join(':');
  const facts = Object.entries(detail ?? {}).filter(
    ([name, value]) => value !== null && !name.endsWith('_id') && !name.endsWith('_at'),
  );
  return (
    <div title={detail ? JSON.stringify(detail) : undefined}>
      {run_id === null ? call : <Link href={`/runs/${run_id}`}>{call}</Link>}{' '}
      <small>
        {facts
          .map(([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
          .join(', ')}
      </small>
    </div>
  );
}
