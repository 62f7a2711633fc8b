import type { Response } from 'express';
import type { Block } from './block.js';
import type { Format } from './format.js';
import { asPage, PAGE_POLICY } from './html.js';

/** One answer in all its forms. */
export interface Answer {
  status?: number;
  retryAfterS?: number;
  json: object;
  title: string;
  blocks: () => Block[];
}

export function send({ response, format }: { response: Response; format: Format }, answer: Answer): void {
  const status = answer.status ?? 200;
  if (answer.retryAfterS !== undefined) response.set('Retry-After', String(Math.ceil(answer.retryAfterS)));
  if (format === 'json') {
    response.status(status).json(answer.json);
    return;
  }
  // Fetchers show a model the body of a 200 only. A 401 stays, since clients act on it.
  response.status(status === 401 ? status : 200).set('Toolgate-Status', String(status));
  if (format === 'text') response.type('text/plain').send(answer.blocks().map(asText).join('\n\n'));
  else
    response
      .type('text/html')
      .set('Content-Security-Policy', PAGE_POLICY)
      .send(asPage(answer.title, answer.blocks()));
}

function asText(block: Block): string {
  if (typeof block === 'string') return block;
  return 'heading' in block ? `## ${block.heading}` : `${block.label}: ${block.url}`;
}
