import { ChevronDown, ChevronRight } from 'lucide-react';
import { useState } from 'react';
import { api } from '../api';
import type { BackendChoice } from '../generated/api';
import { Field, linesOf, type Values } from '../ui/form';
import { Empty, Loaded } from '../ui/loaded';
import { counted } from '../ui/words';
import { covers, hasBox, matchesNothing } from './patterns';

/** For each backend. A search reaches the rest. */
const MOST_SHOWN = 200;

interface Props {
  legend: string;
  patterns: string[];
  showsSize?: true;
}

/** Backends and tools to tick, and a field for any other pattern. In its form, `patternsOf` gives them all. */
export function ToolPicker(props: Props) {
  return (
    <Loaded query={api.useQuery('get', '/tool-choices', {}, { refetchOnWindowFocus: false, gcTime: 0 })}>
      {(choices) => <Picker {...props} choices={choices} />}
    </Loaded>
  );
}

/** It gives nothing if the picker has not loaded, so that saving then cannot take every permission away. */
export const patternsOf = (values: Values) => values.all('patterns').map(linesOf)[0];

export const sizeInWords = ({ tools, tokens }: { tools: number; tokens: number }) =>
  `${counted(tools, 'tool')}, about ${counted(tokens, 'token')}`;

function Picker({ legend, patterns, showsSize, choices }: Props & { choices: BackendChoice[] }) {
  const [ticked, setTicked] = useState(() => patterns.filter((pattern) => hasBox(pattern, choices)));
  const [typed, setTyped] = useState(() =>
    patterns.filter((pattern) => !hasBox(pattern, choices)).join('\n'),
  );
  const [search, setSearch] = useState('');
  const others = linesOf(typed);
  const all = [...ticked, ...others];
  const idle = others.filter((pattern) => matchesNothing(pattern, choices));
  const sizes = choices.flatMap(({ backend, tools }) =>
    (tools ?? [])
      .filter(({ name, tokens }) => tokens > 0 && all.some((each) => covers(each, backend, name)))
      .map(({ tokens }) => tokens),
  );
  return (
    <fieldset className="picker">
      <legend>{legend}</legend>
      <input type="hidden" name="patterns" value={all.join('\n')} />
      <input
        type="search"
        aria-label="Search backends and tools"
        placeholder="Search backends and tools"
        value={search}
        onChange={(event) => setSearch(event.target.value.toLowerCase())}
        onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()}
      />
      <div className="choices">
        {choices.length === 0 && <Empty>There is no backend to choose from.</Empty>}
        {choices.map((choice) => (
          <BackendRow
            key={choice.backend}
            {...{ choice, ticked, others }}
            search={search.trim()}
            onChange={(own) =>
              setTicked([...ticked.filter((pattern) => !pattern.startsWith(`${choice.backend}:`)), ...own])
            }
          />
        ))}
      </div>
      {showsSize && (
        <p className="muted" aria-live="polite">
          Size: {sizeInWords({ tools: sizes.length, tokens: sizes.reduce((sum, size) => sum + size, 0) })}
        </p>
      )}
      <details open={patterns.some((pattern) => !hasBox(pattern, choices))}>
        <summary>Write patterns</summary>
        <Field label="Patterns" hint="One on each line, such as files:read_*. A lone * is everything.">
          <textarea
            className="code"
            autoCapitalize="none"
            spellCheck={false}
            value={typed}
            onChange={(event) => setTyped(event.target.value)}
          />
        </Field>
      </details>
      <Unmatched patterns={idle} />
    </fieldset>
  );
}

export function Unmatched({ patterns }: { patterns: string[] }) {
  if (patterns.length === 0) return null;
  return (
    <p className="notice warn">
      <span>
        No tool matches <code>{patterns.join(', ')}</code>. It may be misspelt, or its backend may be gone.
      </span>
    </p>
  );
}

interface RowProps {
  choice: BackendChoice;
  ticked: string[];
  /** The patterns that were typed. A tool that one of them covers cannot be unticked. */
  others: string[];
  search: string;
  /** Gets this backend's ticked patterns. */
  onChange: (patterns: string[]) => void;
}

function BackendRow({ choice: { backend, tools }, ticked, others, search, onChange }: RowProps) {
  const [isOpened, setOpened] = useState(false);
  const whole = `${backend}:*`;
  const isWhole = ticked.includes(whole);
  const names = tools?.map(({ name }) => name) ?? [];
  const own = names.filter((name) => isWhole || ticked.includes(`${backend}:${name}`));
  const isTyped = (name: string) => others.some((pattern) => covers(pattern, backend, name));
  const count = names.filter((name) => own.includes(name) || isTyped(name)).length;
  const isNamed = backend.toLowerCase().includes(search);
  const found = tools?.filter(({ name }) => isNamed || name.toLowerCase().includes(search)) ?? [];
  if (!isNamed && found.length === 0) return null;
  const isOpen = isOpened || !isNamed;
  const toggle = (name: string) =>
    onChange(
      (own.includes(name) ? own.filter((each) => each !== name) : [...own, name]).map(
        (each) => `${backend}:${each}`,
      ),
    );
  return (
    <div>
      <div className="choice">
        <label className="tick">
          <input
            type="checkbox"
            checked={isWhole}
            ref={(box) => {
              if (box) box.indeterminate = !isWhole && count > 0;
            }}
            onChange={() => onChange(isWhole ? [] : [whole])}
          />
          <strong>{backend}</strong>
        </label>
        {tools ? (
          <button type="button" className="quiet" aria-expanded={isOpen} onClick={() => setOpened(!isOpened)}>
            {isWhole ? 'All, also future ones' : `${count} of ${counted(names.length, 'tool')}`}
            <span className="unseen"> of {backend}</span>
            {isOpen ? <ChevronDown /> : <ChevronRight />}
          </button>
        ) : (
          <small>Its tools are not known yet</small>
        )}
      </div>
      {isOpen && (
        <div className="choice-tools">
          {found.slice(0, MOST_SHOWN).map(({ name, description, read_only }) => (
            <label key={name} className="tick" title={description}>
              <input
                type="checkbox"
                checked={own.includes(name) || isTyped(name)}
                disabled={isTyped(name)}
                onChange={() => toggle(name)}
              />
              <span>
                {name} {read_only && <small>read-only</small>}
              </span>
            </label>
          ))}
          {found.length > MOST_SHOWN && <small>Search to find the other {found.length - MOST_SHOWN}.</small>}
        </div>
      )}
    </div>
  );
}

/** Each pattern as code, with a mark on those that match nothing. */
export function Patterns({ patterns, unmatched }: { patterns: string[]; unmatched: string[] }) {
  const shown = [...unmatched, ...patterns.filter((pattern) => !unmatched.includes(pattern))].slice(0, 4);
  return (
    <span className="patterns">
      {shown.map((pattern) => (
        <span key={pattern}>
          <code>{pattern}</code>{' '}
          {unmatched.includes(pattern) && <span className="badge warn">matches nothing</span>}
        </span>
      ))}
      {patterns.length > shown.length && <small>and {patterns.length - shown.length} more</small>}
    </span>
  );
}
