import { keepPreviousData } from '@tanstack/react-query';
import { useState } from 'react';
import { api } from '../api';
import type { Activity } from '../generated/api';
import { Empty, Loaded } from '../ui/loaded';
import { Card, Page } from '../ui/page';
import { Table } from '../ui/table';
import { duration } from '../ui/time';
import { Chart, Swatch } from './chart';

const RANGES = { day: '24 hours', week: '7 days', month: '30 days' };
type Range = keyof typeof RANGES;

const compact = (value: number) =>
  value.toLocaleString('en', { notation: 'compact', maximumFractionDigits: 1 });

const CHARTS = [
  { title: 'Calls', figure: 'calls', format: compact, shape: 'bars' },
  { title: 'Errors', figure: 'errors', format: compact, shape: 'bars' },
  { title: 'Median latency', figure: 'p50_ms', format: duration, shape: 'lines' },
  { title: 'Codex tokens', figure: 'tokens', format: compact, shape: 'bars' },
] as const;

export function UsagePage() {
  const [range, setRange] = useState<Range>('day');
  const query = api.useQuery(
    'get',
    '/activity',
    { params: { query: { range } } },
    { placeholderData: keepPreviousData },
  );
  const label = (at: string) =>
    new Date(at).toLocaleString(
      undefined,
      range === 'day' ? { timeStyle: 'short' } : { month: 'short', day: 'numeric' },
    );
  return (
    <Page
      title="Usage"
      lead="By user. An error is a call that failed, timed out or was lost."
      actions={
        <div className="segments" role="group" aria-label="Period">
          {(Object.keys(RANGES) as Range[]).map((each) => (
            <button key={each} aria-pressed={each === range} onClick={() => setRange(each)}>
              {RANGES[each]}
            </button>
          ))}
        </div>
      }
    >
      <Loaded query={query}>
        {({ steps, activity }) => {
          const totals = activity.filter(({ at }) => at === null).sort((a, b) => b.calls - a.calls);
          if (totals.length === 0) return <Empty>Nobody has made a call in this period.</Empty>;
          const byStep = new Map(activity.map((each) => [`${each.user} ${each.at ?? ''}`, each]));
          return (
            <>
              <div className="charts">
                {CHARTS.map(({ title, figure, ...look }) => (
                  <Card key={title} title={title}>
                    <Chart
                      {...look}
                      title={title}
                      labels={steps.map(label)}
                      series={totals.map(({ user }) => ({
                        name: user,
                        values: steps.map((at) => byStep.get(`${user} ${at}`)?.[figure] ?? null),
                      }))}
                    />
                  </Card>
                ))}
              </div>
              <Totals totals={totals} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

/** Also the charts' legend, and their figures for who cannot see them. */
function Totals({ totals }: { totals: Activity[] }) {
  const time = (ms: number | null) => ms !== null && duration(ms);
  return (
    <Card title="Totals">
      <Table
        rows={totals}
        keyOf={({ user }) => user}
        empty=""
        columns={{
          User: (row) => (
            <>
              <Swatch index={totals.indexOf(row)} /> {row.user}
            </>
          ),
          Calls: ({ calls }) => calls.toLocaleString(),
          Errors: ({ errors }) => errors.toLocaleString(),
          Median: ({ p50_ms }) => time(p50_ms),
          '95th percentile': ({ p95_ms }) => time(p95_ms),
          'Codex tokens': ({ tokens }) => tokens.toLocaleString(),
        }}
      />
    </Card>
  );
}
