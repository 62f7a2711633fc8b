import { useState } from 'react';

/** Whether the person has chosen to hide something. This browser remembers it. */
export function useHidden(what: string): [isHidden: boolean, hide: () => void] {
  const key = `toolgate hides ${what}`;
  const [isHidden, setHidden] = useState(() => localStorage.getItem(key) !== null);
  return [
    isHidden,
    () => {
      localStorage.setItem(key, 'yes');
      setHidden(true);
    },
  ];
}
