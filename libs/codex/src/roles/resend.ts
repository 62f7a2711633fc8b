// A later round of a review goes on in the thread of the earlier one, so it needs to send only what has changed.
import { sha256 } from '@toolgate/core';
import type { Section } from './material.js';

/** The hash of each part that a thread has been shown, by the part's name. */
export type Shown = Record<string, string>;

/** A diff has a part for each of its files. Any other text is one part. */
function partsOf([label, text]: Section): { name: string; text: string }[] {
  if (!label.startsWith('diff')) return [{ name: label, text }];
  const pieces = text.split(/(?<=\n)(?=diff --git )/);
  const names = pieces.map((piece) => /^diff --git .* "?b\/(.*)/.exec(piece)?.[1] ?? '');
  const isByFile = !names.includes('') && new Set(names).size === names.length;
  return isByFile
    ? pieces.map((piece, at) => ({ name: `${label}: ${names[at] ?? ''}`, text: piece }))
    : [{ name: label, text }];
}

export const shownIn = (sections: Section[]): Shown =>
  Object.fromEntries(sections.flatMap(partsOf).map(({ name, text }) => [name, sha256(text)]));

/** The sections with only the parts that differ from `before`. */
export function changedSince(before: Shown, sections: Section[]): Section[] {
  return sections.flatMap((section): Section[] => {
    const changed = partsOf(section).filter(({ name, text }) => before[name] !== sha256(text));
    return changed.length === 0 ? [] : [[section[0], changed.map(({ text }) => text).join('')]];
  });
}

/** The names of the parts that still stand, and of those that are gone. They come from the material, so they are shown as data. */
export function standing(before: Shown, now: Shown): Section[] {
  const names = Object.keys(before);
  const lists: Section[] = [
    ['unchanged since the last round', names.filter((name) => now[name] === before[name]).join('\n')],
    ['no longer part of the material', names.filter((name) => !Object.hasOwn(now, name)).join('\n')],
  ];
  return lists.filter(([, text]) => text !== '');
}
