import { keepPreviousData } from '@tanstack/react-query';
import { Download } from 'lucide-react';
import { Link } from 'wouter';
import { api, API_URL } from '../api';
import type { AuditRecord } from '../generated/api';
import { useMe } from '../me';
import { Badge } from '../ui/badge';
import { Choice, inWords, PAGE_SIZE, Paging, Period, useFilters, usePeriod, UserChoice } from '../ui/filters';
import { Loaded } from '../ui/loaded';
import { Page } from '../ui/page';
import { Table } from '../ui/table';
import { exactly } from '../ui/time';
import { useIsDisabled } from '../ui/user-name';

/** Each is an action, or the beginning of several. */
const ACTIONS: Partial<Record<string, string>> = {
  call: 'Calls',
  'call.end': 'Ended calls',
  'call.refuse': 'Refused calls',
  'request.refuse': 'Other refusals',
  approval: 'Approvals',
  user: 'Users',
  'user.sign_in': 'Sign-ins',
  group: 'Groups',
  toolset: 'Tool sets',
  token: 'Tokens and apps',
  link: 'Links',
  secret: 'Secrets',
  connection: 'Accounts',
  backend: 'Backends',
  sandbox: 'Sandbox',
  backup: 'Backups',
  audit: 'Exports',
};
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

export function AuditPage() {
  const { get } = useFilters();
  const { backends } = useMe();
  const filter = {
    user: get('user'),
    action: get('action'),
    outcome: get('outcome'),
    backend: get('backend'),
    ...usePeriod(),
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
          <UserChoice />
          <Choice
            name="action"
            label="Kind"
            options={Object.keys(ACTIONS)}
            show={(action) => ACTIONS[action] ?? action}
          />
          <Choice name="outcome" label="Outcome" options={OUTCOMES} show={inWords} />
          <Choice name="backend" label="Backend" options={backends} />
          <Period />
        </div>
        <Loaded query={records}>
          {(rows) => (
            <>
              <Table
                rows={rows}
                keyOf={({ id }) => id}
                empty="No record matches."
                columns={{
                  Event: (record) => <Event record={record} />,
                  Outcome: ({ outcome }) => !['done', 'queued'].includes(outcome) && <Badge>{outcome}</Badge>,
                  Time: ({ at }) => (
                    <time dateTime={at} title={exactly(at)}>
                      {new Date(at).toLocaleString(undefined, BRIEFLY)}
                    </time>
                  ),
                  Address: ({ address }) => address && <span className="muted word">{address}</span>,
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

function Event({ record: { sentence, action, user, run_id, detail } }: { record: AuditRecord }) {
  const isDisabled = useIsDisabled();
  return (
    <span className="sentence" title={`${action} ${detail ? JSON.stringify(detail) : ''}`}>
      {sentence} {run_id !== null && <Link href={`/runs/${run_id}`}>Open the run</Link>}{' '}
      {isDisabled(user) && <span className="badge warn">{user} is now disabled</span>}
    </span>
  );
}
