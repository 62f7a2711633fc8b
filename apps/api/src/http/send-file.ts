import type { Response } from 'express';

const WELL_FORMED_TYPE = /^[\w.+-]{1,100}\/[\w.+-]{1,100}$/;
/** What a browser may show in place. HTML and SVG can carry script, so they and all else are downloads. */
const INERT_TYPE = /^(image\/(png|jpeg|gif|webp|avif)|audio\/(mpeg|wav|ogg|flac|mp4|webm)|text\/plain)$/;

/** Serves a file that a tool made, under a type and a name that the tool cannot abuse. */
export function sendToolFile(
  response: Response,
  { mime, name, bytes }: { mime: string; name?: string; bytes: Uint8Array },
): void {
  const named = mime.split(';')[0]?.trim().toLowerCase() ?? '';
  const type = WELL_FORMED_TYPE.test(named) ? named : 'application/octet-stream';
  const how = INERT_TYPE.test(type) ? 'inline' : 'attachment';
  // The files that have a name are the gateway's own: their names are plain, and their text is UTF-8.
  response
    .setHeader('Content-Type', name === undefined ? type : `${type}; charset=utf-8`)
    .setHeader('Content-Disposition', name === undefined ? how : `${how}; filename="${name}"`)
    .end(bytes);
}
