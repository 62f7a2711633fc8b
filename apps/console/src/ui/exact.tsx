import type { ReactNode } from 'react';
import { Empty } from './loaded';

/** Characters that take no room, or that turn the text around them. */
const HIDDEN = /(?:[^\P{Cc}\n\t]|[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Cs}\p{Zl}\p{Zp}])/gu;
/** Past this many they are still spelt out, but not marked: each mark is an element. */
const MOST_MARKS = 500;

const spelt = (character: string) =>
  `U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}`;

/** Text in which nothing can hide: what a person approves must be what they saw. */
export function Revealed({ children: text }: { children: string }) {
  const parts: ReactNode[] = [];
  let from = 0;
  for (const { 0: character, index } of text.matchAll(HIDDEN)) {
    if (parts.length >= MOST_MARKS * 2) break;
    parts.push(text.slice(from, index), <mark key={index}>{spelt(character)}</mark>);
    from = index + character.length;
  }
  return [...parts, text.slice(from).replace(HIDDEN, (character) => `[${spelt(character)}]`)];
}

/** Arguments by name, whole. Texts keep their lines, and all else is JSON. */
export function Exact({ values }: { values: Record<string, unknown> }) {
  const entries = Object.entries(values);
  if (entries.length === 0) return <Empty>No arguments.</Empty>;
  return (
    <dl className="exact">
      {entries.map(([name, value]) => (
        <div key={name}>
          <dt>
            <Revealed>{name}</Revealed> {typeof value !== 'string' && <small>JSON</small>}
          </dt>
          <dd>
            <pre>
              {value === '' ? (
                <i className="muted">empty</i>
              ) : (
                <Revealed>{typeof value === 'string' ? value : JSON.stringify(value, null, 2)}</Revealed>
              )}
            </pre>
          </dd>
        </div>
      ))}
    </dl>
  );
}

/** What an MCP client sent beside a call's arguments. It is mostly bookkeeping, but the server gets it too. */
export function SentWith({ params }: { params: Record<string, unknown> | null }) {
  if (!params) return null;
  return (
    <details>
      <summary>The client also sends the server {Object.keys(params).join(' and ')}</summary>
      <Exact values={params} />
    </details>
  );
}

/** Long output, in a box that the keyboard can scroll. */
export function Output({ children }: { children: ReactNode }) {
  return (
    <pre className="output" tabIndex={0}>
      {children}
    </pre>
  );
}
