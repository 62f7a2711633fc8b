import { api } from '../api';

/** Follows a run until it has ended. */
export function useRun(id: string) {
  return api.useQuery(
    'get',
    '/runs/{id}',
    { params: { path: { id } } },
    {
      refetchInterval: ({ state }) => (state.data?.ended_at === null ? 700 : false),
    },
  );
}
