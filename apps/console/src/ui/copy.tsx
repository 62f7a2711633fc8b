import { Check, Copy } from 'lucide-react';
import { useRef, useState } from 'react';

/** Text to paste elsewhere. `label` says what it is. */
export function Copyable({ text, label }: { text: string; label: string }) {
  const shown = useRef<HTMLElement>(null);
  const [outcome, setOutcome] = useState<'Copied' | 'Selected: now copy it'>();

  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome('Copied');
    } catch {
      // Browsers offer no clipboard to a page on plain http.
      if (shown.current) getSelection()?.selectAllChildren(shown.current);
      setOutcome('Selected: now copy it');
    }
    setTimeout(() => setOutcome(undefined), 2500);
  }

  return (
    <div className="copyable">
      <code ref={shown}>{text}</code>
      <button type="button" aria-label={`Copy ${label}`} onClick={() => void copy()}>
        {outcome ? <Check /> : <Copy />}
        <span aria-live="polite">{outcome ?? 'Copy'}</span>
      </button>
    </div>
  );
}
