import type { JsonObject } from '../text/json.js';

/** Something outside its sandbox that a running agent asks to do. */
export interface Escalation {
  kind: 'command' | 'file_change';
  /** Exactly what would be done. */
  request: JsonObject;
}

/** The console's page for a run, which is also where it is approved. */
export const runPageUrl = (publicUrl: string, runId: string) => `${publicUrl}/-/console/runs/${runId}`;
