import type { JsonObject } from '@toolgate/core';
import { z } from 'zod';
import { isTooDeep } from './answers.js';
import type { CallsInFlight } from './calls-in-flight.js';

const MAX_EVENT_TEXT = 2000;

const progressStep = z.object({
  progressToken: z.string(),
  progress: z.number(),
  total: z.number().optional().catch(undefined),
  message: z.string().optional().catch(undefined),
});

/** Makes a server's log line or progress an event of the call that it belongs to. */
export function reportToCall(inFlight: CallsInFlight, method: string, params: JsonObject): void {
  if (method === 'notifications/message') {
    const { level, data } = params;
    const line = typeof data === 'string' ? data : isTooDeep(data) ? '' : JSON.stringify(data ?? null);
    inFlight.ownerOfLog()?.onEvent('log', {
      level: typeof level === 'string' ? level.slice(0, 20) : 'info',
      data: line === '' || line.length > MAX_EVENT_TEXT ? line.slice(0, MAX_EVENT_TEXT) : data,
    });
  }
  const step = method === 'notifications/progress' && progressStep.safeParse(params).data;
  if (!step) return;
  const { progressToken, progress, total, message } = step;
  inFlight
    .byToken(progressToken)
    ?.onEvent('progress', { progress, total, message: message?.slice(0, MAX_EVENT_TEXT) });
}
