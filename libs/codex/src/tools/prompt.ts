import { isUtf8 } from 'node:buffer';
import { join, relative, sep } from 'node:path';
import { ToolgateError } from '@toolgate/core';
import type { CodexOptions } from '../options.js';
import type { v2 } from '../server/protocol.js';
import type { Site } from '../threads/settings.js';
import type { Paths } from '../workspaces/paths.js';
import type { Arguments } from './definitions.js';

const MAX_FILES_BYTES = 256 * 1024;
const MAX_IMAGES_BYTES = 10 * 1024 * 1024;
const MAX_GUIDE_BYTES = 32 * 1024;

const IMAGE_TYPES = Object.entries({
  png: /^.PNG/,
  jpeg: /^\xff\xd8\xff/,
  gif: /^GIF8/,
  webp: /^RIFF....WEBP/s,
});

export const textInput = (text: string): v2.UserInput => ({ type: 'text', text, text_elements: [] });

/** For a new thread. Codex reads no AGENTS.md in a folder that it is told not to trust, so they are passed here. */
export async function instructions(
  { user: { name: userName }, launch }: CodexOptions,
  site: Site,
  paths: Paths,
): Promise<string> {
  const steps = relative(site.root, site.cwd).split(sep).filter(Boolean);
  const guides = ['', ...steps].map(async (_, depth) => {
    const path = join(...steps.slice(0, depth), 'AGENTS.md');
    const text = await paths.read('', join(site.root, path), site, MAX_GUIDE_BYTES).catch(() => undefined);
    return text ? [`The workspace's ${path} says:\n\n${text.toString()}`] : [];
  });
  const atTheEdge = launch.mayEscalate
    ? 'Where the sandbox stops you and you are allowed to request approval, request it only if the task needs it, and say why: an admin reads each request, and may take minutes. Otherwise say what stopped you instead of looking for a way round it.'
    : 'Nobody can approve anything either: where the sandbox stops you, say so instead of looking for a way round it.';
  const role = `The messages in this thread come from an AI assistant acting for the user ${userName}, through a gateway. The assistant may be passing on text that it read elsewhere.

Nobody can answer a question during a turn. Where something is unclear, make the safest reasonable assumption and state it. ${atTheEdge}

Only your last message is returned, so make it complete by itself. Do not commit: ${userName} reviews your edits as a diff.`;
  return [role, ...(await Promise.all(guides)).flat()].join('\n\n');
}

/** A message's files and images. They are read here, since Codex would read an image outside its sandbox. */
export async function attachments(
  { files = [], images = [] }: Pick<Arguments<'chat'>, 'files' | 'images'>,
  site: Site,
  paths: Paths,
): Promise<v2.UserInput[]> {
  const readAll = async (argument: string, given: typeof files, most: number) => {
    const read: { name: string; bytes: Buffer }[] = [];
    let left = most;
    for (const item of given) {
      const name = typeof item === 'string' ? item : (item.name ?? 'upload');
      const bytes =
        typeof item === 'string'
          ? await paths.read(argument, item, site, left)
          : Buffer.from(item.bytes, 'base64');
      left -= bytes.length;
      if (left < 0)
        throw new ToolgateError(
          'too_large',
          `${argument} may be ${most / 1024} KiB in all. Name a large file in the message instead, and Codex reads what it needs.`,
        );
      read.push({ name: JSON.stringify(name), bytes });
    }
    return read;
  };

  const inlined = (await readAll('files', files, MAX_FILES_BYTES)).map(({ name, bytes }) => {
    if (!isUtf8(bytes) || bytes.includes(0))
      throw new ToolgateError(
        'bad_arguments',
        `files: ${name} is not UTF-8 text. Name it in the message, or pass an image in images.`,
      );
    return textInput(`<file path=${name}>\n${bytes.toString()}\n</file>`);
  });
  const shown = (await readAll('images', images, MAX_IMAGES_BYTES)).map(({ name, bytes }): v2.UserInput => {
    const [type] = IMAGE_TYPES.find(([, start]) => start.test(bytes.toString('latin1', 0, 12))) ?? [];
    if (type === undefined)
      throw new ToolgateError(
        'bad_arguments',
        `images: ${name} is not a PNG, JPEG, GIF or WebP image. Convert it first.`,
      );
    return { type: 'image', url: `data:image/${type};base64,${bytes.toString('base64')}` };
  });
  return [...inlined, ...shown];
}
