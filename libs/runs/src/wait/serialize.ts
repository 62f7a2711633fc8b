// How every door writes runs and events.
import type { Run } from '@toolgate/core';

export const runsAsText = (runs: Pick<Run, 'id' | 'createdAt' | 'backend' | 'tool' | 'status'>[]) =>
  runs
    .map((run) => `${run.id} ${run.createdAt.toISOString()} ${run.backend}:${run.tool} ${run.status}`)
    .join('\n') || 'No runs.';

export const eventJson = ({
  id,
  type,
  data,
  createdAt,
}: {
  id: number;
  type: string;
  data: object;
  createdAt: Date;
}) => ({ id, type, ...data, created_at: createdAt });
