import type { ReactNode } from 'react';
import { Empty } from './loaded';

/** Characters that take no room, or that turn the text around them. */
const HIDDEN = /([^\P{Cc}\n\t]|[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Cs}\p{Zl}\p{Zp}])/u;

/** Text in which nothing can hide: what a person approves must be what they saw. */
export function Revealed({ children: text }: { children: string }) {
  return text
    .split(HIDDEN)
    .map((part, at) =>
      at % 2 === 0 ? (
        part
      ) : (
        <mark key={at}>U+{part.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}</mark>
      ),
    );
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

/** Long output, in a box that the keyboard can scroll. */
export function Output({ children }: { children: ReactNode }) {
  return (
    <pre className="output" tabIndex={0}>
      {children}
    </pre>
  );
}
