import { keepPreviousData } from '@tanstack/react-query';
import { Link } from 'wouter';
import { api, LIVE } from '../api';
import type { RunSummary } from '../generated/api';
import { useMe } from '../me';
import { Badge } from '../ui/badge';
import {
  Choice,
  inWords,
  PAGE_SIZE,
  Paging,
  Period,
  Search,
  useFilters,
  usePeriod,
  UserChoice,
} from '../ui/filters';
import { Loaded } from '../ui/loaded';
import { Page } from '../ui/page';
import { Table } from '../ui/table';
import { duration, When } from '../ui/time';
import { UserName } from '../ui/user-name';

const STATUSES: RunSummary['status'][] = [
  'awaiting_approval',
  'queued',
  'running',
  'succeeded',
  'failed',
  'timed_out',
  'cancelled',
  'lost',
  'denied',
];

/** The start of a JSON object, without the punctuation that says nothing. It may be cut off anywhere, and so cannot be parsed. */
const readable = (json: string) =>
  json
    .replace(/^\{|\}$/g, '')
    .replace(/"((?:[^"\\]|\\.)*)"(:?)|,/g, (token, key: string, colon: string) =>
      token === ',' ? ', ' : colon ? `${key}: ` : token,
    );

export function RunsPage() {
  const me = useMe();
  const { get, isNarrowed } = useFilters();
  const status = STATUSES.find((each) => each === get('status'));
  const query = {
    status,
    ...usePeriod(),
    search: get('search'),
    user: get('user'),
    backend: get('backend'),
    before: get('before'),
    limit: PAGE_SIZE,
  };
  const runs = api.useQuery(
    'get',
    '/runs',
    { params: { query } },
    // A search may read every run, so it is not repeated by itself.
    { ...(query.search === undefined && LIVE), placeholderData: keepPreviousData },
  );
  return (
    <Page title="Runs" lead={me.admin ? "Everyone's calls, as they happen." : 'Your calls, as they happen.'}>
      <div className="card">
        <div className="filters">
          <Search hint="Tool or text" />
          <Choice name="status" label="Status" options={STATUSES} show={inWords} />
          <Choice name="backend" label="Backend" options={me.backends} />
          {me.admin && <UserChoice />}
          <Period />
        </div>
        <Loaded query={runs}>
          {(rows) => (
            <>
              <Table
                rows={rows}
                keyOf={({ id }) => id}
                empty={
                  isNarrowed ? (
                    'No run matches.'
                  ) : (
                    <>
                      No calls yet. <Link href="/tools">Try a tool</Link>
                    </>
                  )
                }
                columns={{
                  Tool: (run) => (
                    <div className="with-detail">
                      <Link href={`/runs/${run.id}`}>
                        {run.backend}:{run.tool}
                      </Link>
                      <small>{readable(run.preview)}</small>
                    </div>
                  ),
                  Status: (run) => <Badge>{run.status}</Badge>,
                  ...(me.admin && { User: (run: RunSummary) => <UserName name={run.user} /> }),
                  Called: (run) => <When at={run.created_at} />,
                  Took: (run) =>
                    run.ended_at && duration(Date.parse(run.ended_at) - Date.parse(run.created_at)),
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
