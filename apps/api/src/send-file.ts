import type { Response } from 'express';

const WELL_FORMED_TYPE = /^[\w.+-]{1,100}\/[\w.+-]{1,100}$/;
/** What a browser may show in place. HTML and SVG can carry script, so they and all else are downloads. */
const INERT_TYPE = /^(image\/(png|jpeg|gif|webp|avif)|audio\/(mpeg|wav|ogg|flac|mp4|webm)|text\/plain)$/;

/** Serves a file that a tool made, under a type and a name that the tool cannot abuse. */
export function sendToolFile(response: Response, { mime, bytes }: { mime: string; bytes: Uint8Array }): void {
  const named = mime.split(';')[0]?.trim().toLowerCase() ?? '';
  const type = WELL_FORMED_TYPE.test(named) ? named : 'application/octet-stream';
  response
    .setHeader('Content-Type', type)
    .setHeader('Content-Disposition', INERT_TYPE.test(type) ? 'inline' : 'attachment')
    .end(bytes);
}
