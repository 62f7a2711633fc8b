import { api } from '../api';
import { useMe } from '../me';
import { Badge } from './badge';

/** All users, for an admin. Anyone else gets none. */
export function useUsers() {
  return api.useQuery('get', '/users', {}, { enabled: useMe().admin, staleTime: 10_000 }).data ?? [];
}

/** Every page names users through this, so that a disabled one is shown as such. */
export function UserName({ name }: { name: string }) {
  const isDisabled = useUsers().some((user) => user.name === name && user.disabled);
  return (
    <>
      {name}
      {isDisabled && (
        <>
          {' '}
          <Badge>disabled</Badge>
        </>
      )}
    </>
  );
}
