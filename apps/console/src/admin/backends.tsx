import { api, LIVE } from '../api';
import type { Backend, Instance, Worker } from '../generated/api';
import { Badge } from '../ui/badge';
import { Confirm } from '../ui/dialog';
import { Output } from '../ui/exact';
import { Loaded, Problem } from '../ui/loaded';
import { Card, Page } from '../ui/page';
import { Table } from '../ui/table';
import { When } from '../ui/time';
import { ToolChanges } from './tool-changes';

const SCOPES: Record<string, string> = {
  shared: 'one process for all',
  user: 'a process for each user',
  stateless: 'a process on any worker',
};
const shortId = (id: string) => id.slice(-6);

export function BackendsPage() {
  const backends = api.useQuery('get', '/backends', {}, LIVE);
  const workers = api.useQuery('get', '/workers', {}, LIVE);
  return (
    <Page title="Backends" lead="A backend starts at its first call, and stops when it is idle.">
      <Loaded query={backends}>
        {(all) => all.map((backend) => <BackendCard key={backend.name} backend={backend} />)}
      </Loaded>
      <Card title="Workers">
        <Loaded query={workers}>
          {(rows) => (
            <Table
              rows={rows}
              keyOf={({ id }) => id}
              empty="No worker is alive, so no call can run."
              columns={{
                Worker: ({ id }) => <code title={id}>{shortId(id)}</code>,
                State: (worker) => <Badge>{stateOf(worker)}</Badge>,
                Place: ({ place }) => place,
                Serves: ({ backends: names }) => names.join(', '),
                Calls: ({ runs }) => runs,
                Started: ({ started_at }) => <When at={started_at} />,
              }}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}

const stateOf = ({ alive, draining }: Worker) => (alive ? (draining ? 'draining' : 'up') : 'silent');

function BackendCard({ backend }: { backend: Backend }) {
  const { name, type, scope, sandboxed, pin_tools, waiting_changes, served, problem, instances } = backend;
  const restart = api.useMutation('post', '/backends/{name}/restart');
  const request = (instance?: string) => ({ params: { path: { name } }, body: { instance } });
  const isDown = instances.every(({ state }) => state === 'stopped');
  return (
    <Card
      title={name}
      lead={`${type}, ${SCOPES[scope] ?? scope}${instances.length === 0 ? '. Not started yet.' : ''}`}
      actions={
        served ? (
          isDown &&
          type === 'mcp' && (
            <button aria-label={`Start ${name}`} onClick={() => restart.mutate(request())}>
              Start
            </button>
          )
        ) : (
          <Badge>no worker</Badge>
        )
      }
    >
      {(sandboxed !== null || pin_tools) && (
        <p className="facts">
          {sandboxed !== null && <Badge>{sandboxed ? 'sandboxed' : 'unconfined'}</Badge>}
          {pin_tools && <Badge>tools pinned</Badge>}
          {sandboxed === false && (
            <span className="muted">It can read every user's folder and the gateway's secrets.</span>
          )}
        </p>
      )}
      <Problem error={restart.error} />
      {waiting_changes > 0 && <ToolChanges backend={name} count={waiting_changes} />}
      {problem !== undefined && (
        <p className="notice warn">Its tools are missing from every list. {problem}</p>
      )}
      {instances.map((each) => (
        <div key={each.worker_id + each.instance} className="instance">
          <div className="heading">
            <p className="facts">
              <strong>{each.user ?? each.instance}</strong>
              <Badge>{each.restarting ? 'restarting' : each.state === 'running' ? 'up' : each.state}</Badge>
              <span className="muted">
                on worker <code title={each.worker_id}>{shortId(each.worker_id)}</code>
              </span>
              {each.calls > 0 && <span className="muted">{each.calls} in progress</span>}
            </p>
            {each.state !== 'stopped' && (
              <Confirm
                verb="Restart"
                what={each.user === null ? name : `${name} for ${each.user}`}
                effect="Calls in progress get a short while to finish. What the process holds in memory is lost."
                act={() => restart.mutateAsync(request(each.instance))}
              />
            )}
          </div>
          <Trouble instance={each} />
        </div>
      ))}
    </Card>
  );
}

function Trouble({ instance: { state, last_error, stderr, blocked } }: { instance: Instance }) {
  return (
    <>
      {last_error && (
        <details open={state === 'failed'}>
          <summary>
            Last error, <When at={last_error.at} />
          </summary>
          <Output>{last_error.message}</Output>
        </details>
      )}
      {blocked.length > 0 && (
        <details open>
          <summary>Blocked connections</summary>
          <ul>
            {blocked.map(({ host, message, at }) => (
              <li key={host}>
                <When at={at} />: {message}
              </li>
            ))}
          </ul>
        </details>
      )}
      {stderr !== '' && (
        <details>
          <summary>The end of its stderr</summary>
          <Output>{stderr}</Output>
        </details>
      )}
    </>
  );
}
