import { Eye, EyeOff } from 'lucide-react';
import { type ComponentProps, useState } from 'react';
import { Field } from './form';

type InputProps = ComponentProps<'input'>;

export function PasswordField({
  label,
  note,
  hint,
  ...input
}: { label: string; note?: string; hint?: string } & InputProps) {
  return (
    <Field label={label} note={note} hint={hint}>
      <PasswordInput required {...input} />
    </Field>
  );
}

function PasswordInput(input: InputProps) {
  const [isShown, setShown] = useState(false);
  return (
    <div className="password">
      <input {...input} type={isShown ? 'text' : 'password'} autoCapitalize="none" spellCheck={false} />
      <button type="button" aria-pressed={isShown} onClick={() => setShown(!isShown)}>
        {isShown ? <EyeOff /> : <Eye />} Show
      </button>
    </div>
  );
}
