import { api } from '../api';
import { useMe } from '../me';
import { Badge } from './badge';

/** All users, for an admin. Anyone else gets none. */
export function useUsers() {
  return api.useQuery('get', '/users', {}, { enabled: useMe().admin, staleTime: 10_000 }).data ?? [];
}

export function useIsDisabled(): (name: string | null) => boolean {
  const users = useUsers();
  return (name) => users.some((user) => user.name === name && user.disabled);
}

/** Returns how to name a user where only text fits, as in a sentence or a menu. */
export function useUserLabel(): (name: string) => string {
  const isDisabled = useIsDisabled();
  return (name) => (isDisabled(name) ? `${name} (disabled)` : name);
}

/** Every page names users through this, so that a disabled one is shown as such. */
export function UserName({ name }: { name: string }) {
  const isDisabled = useIsDisabled();
  return (
    <>
      {name}
      {isDisabled(name) && (
        <>
          {' '}
          <Badge>disabled</Badge>
        </>
      )}
    </>
  );
}
