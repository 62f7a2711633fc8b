// The gateway on which Codex's conversations are tested.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { callCodex, writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { startModel } from '../harness/model.js';
import { query } from '../harness/services.js';
import { Site } from '../harness/site.js';

export const site = new Site();
const PIXEL = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==',
  'base64',
);
export let model, server;
export const call = (tool, args, options) => callCodex(server, tool, args, options);
export const chat = (message, more, options) => call('chat', { message, ...more }, options);
export const later = { query: '&_wait=0' };
export const sql = (text, values) => query(site.env.DATABASE_URL, text, values);
export const rolloutsOnDisk = () =>
  readdirSync(join(site.dataDir, 'codex'), { recursive: true })
    .filter((name) => name.endsWith('.jsonl'))
    .join();

export async function start() {
  server = await site.start('serve');
}

beforeAll(async () => {
  model = await startModel();
  site.env.DATABASE_URL = await newDatabase();
  const docs = writeFiles(site.path('docs'), {
    'AGENTS.md': 'Rule of the top.',
    'sub/AGENTS.md': 'Rule of the folder.',
    'sub/note.txt': 'Text of the note.',
    'pixel.png': PIXEL,
    'big.txt': 'x'.repeat(300_000),
  });
  site.configure({
    backends: {
      codex: model.backend({ workspaces: { docs } }),
      narrow: model.backend({ concurrency: 1 }),
      open: model.backend({ sandbox: 'none' }),
    },
  });
  await start();
});
afterAll(async () => {
  await site.close();
  model.close();
});
