import { api } from '../api';
import type { Session } from '../generated/api';
import { useMe } from '../me';

/** Follows a session, closely while Codex is working in it. */
export function useSession(id: string | null) {
  return api.useQuery(
    'get',
    '/sessions/{id}',
    { params: { path: { id: id ?? '' } } },
    { enabled: id !== null, refetchInterval: ({ state }) => (state.data?.unfinished_run_id ? 700 : 5000) },
  );
}

/** What this person may do in a session. It gives nothing for someone else's, which even an admin can only read. */
export function useAbilities({ user, backend, workspace }: Session) {
  const me = useMe();
  const codex = user === me.name ? me.codex.find((each) => each.backend === backend) : undefined;
  return (
    codex && { actions: codex.actions, workspace: codex.workspaces.find(({ name }) => name === workspace) }
  );
}
