import { keepPreviousData } from '@tanstack/react-query';
import { Link } from 'wouter';
import { api, LIVE } from '../api';
import type { RunSummary } from '../generated/api';
import { useMe } from '../me';
import { Badge } from '../ui/badge';
import { Choice, PAGE_SIZE, Paging, useFilters } from '../ui/filters';
import { Loaded } from '../ui/loaded';
import { Page } from '../ui/page';
import { Table } from '../ui/table';
import { duration, When } from '../ui/time';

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

export function RunsPage() {
  const me = useMe();
  const { get, isNarrowed } = useFilters();
  const status = STATUSES.find((each) => each === get('status'));
  const query = {
    status,
    user: get('user'),
    backend: get('backend'),
    before: get('before'),
    limit: PAGE_SIZE,
  };
  const runs = api.useQuery(
    'get',
    '/runs',
    { params: { query } },
    { ...LIVE, placeholderData: keepPreviousData },
  );
  const users = api.useQuery('get', '/users', {}, { enabled: me.admin }).data ?? [];
  return (
    <Page title="Runs" lead={me.admin ? "Everyone's calls, as they happen." : 'Your calls, as they happen.'}>
      <div className="card">
        <div className="filters">
          <Choice name="status" label="Status" options={STATUSES} />
          <Choice name="backend" label="Backend" options={me.backends} />
          {me.admin && <Choice name="user" label="User" options={users.map(({ name }) => name)} />}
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
                    <Link href={`/runs/${run.id}`}>
                      {run.backend}:{run.tool}
                    </Link>
                  ),
                  Status: (run) => <Badge>{run.status}</Badge>,
                  ...(me.admin && { User: (run: RunSummary) => run.user }),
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
