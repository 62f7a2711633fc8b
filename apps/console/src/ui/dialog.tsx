import { X } from 'lucide-react';
import { type ReactNode, useId, useState } from 'react';
import { Problem } from './loaded';

interface Props {
  /** On the button that opens it. */
  label: ReactNode;
  title: string;
  look?: string;
  /** For a button whose label does not tell it from its neighbours'. */
  name?: string;
  /** Whether it may open now. */
  when?: () => boolean;
  /** Made anew each time it opens. */
  children: (close: () => void) => ReactNode;
}

/** A button and the dialog that it opens. The browser keeps the focus inside, and gives it back on Escape. */
export function Dialog({ label, title, look, name, when = () => true, children }: Props) {
  const [isOpen, setOpen] = useState(false);
  const id = useId();
  return (
    <>
      <button type="button" className={look} aria-label={name} onClick={() => setOpen(when())}>
        {label}
      </button>
      <dialog
        aria-labelledby={isOpen ? id : undefined}
        ref={(dialog) => {
          if (dialog?.open !== isOpen) dialog?.[isOpen ? 'showModal' : 'close']();
        }}
        onClose={(event) => {
          if (event.target === event.currentTarget) setOpen(false);
        }}
      >
        {isOpen && (
          <>
            <h2 id={id}>{title}</h2>
            {children(() => setOpen(false))}
            <button type="button" className="quiet close" aria-label="Close" onClick={() => setOpen(false)}>
              <X />
            </button>
          </>
        )}
      </dialog>
    </>
  );
}

/** For what cannot be undone. */
export function Confirm({
  verb,
  what,
  effect,
  look = 'danger',
  act,
}: {
  verb: string;
  what: string;
  effect: ReactNode;
  look?: 'danger' | 'primary';
  act: () => Promise<unknown>;
}) {
  const [error, setError] = useState<unknown>();
  const [isBusy, setBusy] = useState(false);
  const begin = (close: () => void) => {
    if (isBusy) return;
    setBusy(true);
    setError(undefined);
    void act()
      .then(close, setError)
      .finally(() => setBusy(false));
  };
  return (
    <Dialog label={verb} name={`${verb} ${what}`} title={`${verb} ${what}?`}>
      {(close) => (
        <>
          <p>{effect}</p>
          <Problem error={error} />
          <div className="actions">
            <button onClick={close}>Not now</button>
            <button className={look} aria-busy={isBusy} onClick={() => begin(close)}>
              {verb}
            </button>
          </div>
        </>
      )}
    </Dialog>
  );
}
