import { keepPreviousData } from '@tanstack/react-query';
import { useState } from 'react';
import { api } from '../api';
import type { Activity } from '../generated/api';
import { Empty, Loaded } from '../ui/loaded';
import { Card, Page, Segments } from '../ui/page';
import { Table } from '../ui/table';
import { duration } from '../ui/time';
import { UserName } from '../ui/user-name';
import { Chart, Swatch } from './chart';

const RANGES = { day: '24 hours', week: '7 days', month: '30 days' };
type Range = keyof typeof RANGES;
const KINDS = { user: 'By user', backend: 'By backend' };

const compact = (value: number) =>
  value.toLocaleString('en', { notation: 'compact', maximumFractionDigits: 1 });

const CHARTS = [
  { title: 'Calls', figure: 'calls', format: compact, shape: 'bars' },
  { title: 'Errors', figure: 'errors', format: compact, shape: 'bars' },
  { title: 'Median latency', figure: 'p50_ms', format: duration, shape: 'lines' },
  { title: 'Codex tokens', figure: 'tokens', format: compact, shape: 'bars' },
] as const;

/** Each of the busiest has a colour of its own. The rest share the last. */
const MOST_COLOURED = 7;

type Figures = Omit<Activity, 'user'> & { name: string };

function useActivity(by: keyof typeof KINDS, range: Range) {
  const params = { params: { query: { range } } };
  const options = (isChosen: boolean) => ({ enabled: isChosen, placeholderData: keepPreviousData });
  const ofUsers = api.useQuery('get', '/activity', params, options(by === 'user'));
  const ofBackends = api.useQuery('get', '/activity/backends', params, options(by === 'backend'));
  const { data, error, refetch } = by === 'user' ? ofUsers : ofBackends;
  const activity = data?.activity.map((each): Figures => ({
    ...each,
    name: 'user' in each ? each.user : each.backend,
  }));
  return { error, refetch, data: data && { steps: data.steps, activity: activity ?? [] } };
}

export function UsagePage() {
  const [range, setRange] = useState<Range>('day');
  const [by, setBy] = useState<keyof typeof KINDS>('user');
  const query = useActivity(by, range);
  const label = (at: string) =>
    new Date(at).toLocaleString(
      undefined,
      range === 'day' ? { timeStyle: 'short' } : { month: 'short', day: 'numeric' },
    );
  return (
    <Page
      title="Usage"
      lead="An error is a call that failed, timed out or was lost."
      actions={
        <>
          <Segments label="Grouping" options={KINDS} value={by} onChange={setBy} />
          <Segments label="Period" options={RANGES} value={range} onChange={setRange} />
        </>
      }
    >
      <Loaded query={query}>
        {({ steps, activity }) => {
          const totals = activity.filter(({ at }) => at === null).sort((a, b) => b.calls - a.calls);
          if (totals.length === 0) return <Empty>Nobody has made a call in this period.</Empty>;
          const byStep = new Map(activity.map((each) => [`${each.name} ${each.at ?? ''}`, each]));
          const others = totals.slice(MOST_COLOURED);
          return (
            <>
              <div className="charts">
                {CHARTS.map(({ title, figure, ...look }) => {
                  const valueOf = ({ name }: Figures, at: string) =>
                    byStep.get(`${name} ${at}`)?.[figure] ?? null;
                  const series = totals
                    .slice(0, MOST_COLOURED)
                    .map((total) => ({ name: total.name, values: steps.map((at) => valueOf(total, at)) }));
                  // Medians cannot be added up.
                  if (others.length > 0 && look.shape === 'bars')
                    series.push({
                      name: 'All others',
                      values: steps.map((at) =>
                        others.reduce((sum, each) => sum + (valueOf(each, at) ?? 0), 0),
                      ),
                    });
                  return (
                    <Card key={title} title={title}>
                      <Chart {...look} title={title} labels={steps.map(label)} series={series} />
                    </Card>
                  );
                })}
              </div>
              <Totals totals={totals} by={by} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

/** Also the charts' legend, and their figures for who cannot see them. */
function Totals({ totals, by }: { totals: Figures[]; by: keyof typeof KINDS }) {
  const time = (ms: number | null) => ms !== null && duration(ms);
  return (
    <Card title="Totals">
      <Table
        rows={totals}
        keyOf={({ name }) => name}
        empty=""
        columns={{
          [by === 'user' ? 'User' : 'Backend']: (row: Figures) => (
            <>
              <Swatch index={Math.min(totals.indexOf(row), MOST_COLOURED)} />{' '}
              {by === 'user' ? <UserName name={row.name} /> : row.name}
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
