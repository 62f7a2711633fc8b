import { createContext, use } from 'react';
import type { Me } from './generated/api';

export const MeContext = createContext<Me | undefined>(undefined);

/** The person who is signed in. */
export function useMe(): Me {
  const me = use(MeContext);
  if (!me) throw new Error('useMe is for pages inside the shell');
  return me;
}
