import { useSyncExternalStore } from 'react';

const TICK_MS = 5000;
const UNITS = [
  ['year', 365 * 86_400],
  ['month', 30 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;
const relative = new Intl.RelativeTimeFormat('en', { style: 'short' });

const onTick = (tick: () => void) => {
  const timer = setInterval(tick, TICK_MS);
  return () => clearInterval(timer);
};

export const exactly = (at: string) =>
  new Date(at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

/** "5 min. ago" or "in 7 days", with the exact time on hover. */
export function When({ at, otherwise }: { at: string | null; otherwise?: string }) {
  const now = useSyncExternalStore(onTick, () => Math.floor(Date.now() / TICK_MS) * TICK_MS);
  if (at === null) return <span className="muted">{otherwise}</span>;
  const seconds = (Date.parse(at) - now) / 1000;
  const [unit, size] = UNITS.find(([, each]) => Math.abs(seconds) >= each * 0.98) ?? [];
  const soon = seconds > TICK_MS / 500 ? 'within a minute' : 'just now';
  return (
    <time dateTime={at} title={exactly(at)}>
      {unit ? relative.format(Math.round(seconds / size), unit) : soon}
    </time>
  );
}

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  return ms < 90_000 ? `${(ms / 1000).toFixed(1)} s` : `${Math.round(ms / 60_000)} min`;
}
