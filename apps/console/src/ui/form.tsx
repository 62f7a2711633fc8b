import { cloneElement, type ReactElement, type ReactNode, useId } from 'react';
import { Problem } from './loaded';

/** A form's values. One that is absent, such as an unticked box, is empty. */
export interface Values {
  (name: string): string;
  /** The values of the ticked boxes of that name. */
  all(name: string): string[];
}

function valuesOf(form: HTMLFormElement): Values {
  const data = new FormData(form);
  const all = (name: string) => data.getAll(name).filter((value) => typeof value === 'string');
  return Object.assign((name: string) => all(name)[0] ?? '', { all });
}

export const linesOf = (text: string) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

interface FormProps {
  verb: string;
  look?: 'primary' | 'danger';
  mutation: { isPending: boolean; error: unknown };
  onSubmit: (values: Values) => void;
  /** Further buttons, before the one that submits. */
  actions?: ReactNode;
  children?: ReactNode;
}

export function Form({ verb, look = 'primary', mutation, onSubmit, actions, children }: FormProps) {
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        if (!mutation.isPending) onSubmit(valuesOf(event.currentTarget));
      }}
    >
      {children}
      <Problem error={mutation.error} />
      <div className="actions">
        {actions}
        <button className={look} aria-busy={mutation.isPending}>
          {verb}
        </button>
      </div>
    </form>
  );
}

interface FieldProps {
  label: string;
  /** Beside the label. */
  note?: string;
  hint?: string;
  children: ReactElement<{ id?: string; 'aria-describedby'?: string }>;
}

export function Field({ label, note, hint, children }: FieldProps) {
  const id = useId();
  return (
    <div className="field">
      <div>
        <label htmlFor={id}>{label}</label> {note && <small>{note}</small>}
      </div>
      {cloneElement(children, { id, 'aria-describedby': hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Tick({ name, checked, children }: { name: string; checked?: boolean; children: ReactNode }) {
  return (
    <label className="tick">
      <input type="checkbox" name={name} defaultChecked={checked} /> {children}
    </label>
  );
}

/** A box to tick for each option. `values.all(name)` gives the ticked ones. */
export function Ticks({
  name,
  legend,
  options,
  ticked,
  label = (option) => option,
  empty,
}: {
  name: string;
  legend: string;
  options: string[];
  ticked: string[];
  label?: (option: string) => ReactNode;
  empty: ReactNode;
}) {
  return (
    <fieldset className="ticks">
      <legend>{legend}</legend>
      {options.length === 0 && <p className="muted">{empty}</p>}
      {options.map((option) => (
        <label key={option} className="tick">
          <input type="checkbox" name={name} value={option} defaultChecked={ticked.includes(option)} />
          <span>{label(option)}</span>
        </label>
      ))}
    </fieldset>
  );
}

const DAY_S = 86_400;
const LIVES = {
  '1 hour': 3600,
  '1 day': DAY_S,
  '7 days': 7 * DAY_S,
  '30 days': 30 * DAY_S,
  '90 days': 90 * DAY_S,
  '1 year': 365 * DAY_S,
  Never: null,
};

export function ExpiryField({ usual }: { usual: keyof typeof LIVES }) {
  return (
    <Field label="Expires after">
      <select name="expires" defaultValue={usual}>
        {Object.keys(LIVES).map((life) => (
          <option key={life}>{life}</option>
        ))}
      </select>
    </Field>
  );
}

export const expiryOf = (values: Values) => LIVES[values('expires') as keyof typeof LIVES];
