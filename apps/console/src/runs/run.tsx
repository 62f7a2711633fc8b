import { Link } from 'wouter';
import { api } from '../api';
import { Approvals } from '../approvals/approvals';
import { RunChanges } from '../codex/changes';
import type { Run } from '../generated/api';
import { Badge } from '../ui/badge';
import { Confirm } from '../ui/dialog';
import { Exact, SentWith } from '../ui/exact';
import { Loaded } from '../ui/loaded';
import { Card, Page } from '../ui/page';
import { duration, When } from '../ui/time';
import { UserName } from '../ui/user-name';
import { wayIn } from '../ui/words';
import { Events } from './events';
import { Result } from './result';
import { Transcript } from './transcript';
import { useRun } from './use-run';

export function RunPage({ id }: { id: string }) {
  const query = useRun(id);
  const cancel = api.useMutation('post', '/runs/{id}/cancel');
  const { data } = query;
  return (
    <Page
      title={data ? `${data.backend}:${data.tool}` : 'Run'}
      lead={data && <Facts run={data} />}
      actions={
        data?.ended_at === null && (
          <Confirm
            verb="Cancel"
            what="this run"
            effect="It stops now. If it has started, it may have done part of its work."
            act={() => cancel.mutateAsync({ params: { path: { id } } })}
          />
        )
      }
    >
      <Loaded query={query}>
        {(run) => (
          <>
            <Approvals runId={id} />
            {run.status !== 'awaiting_approval' && (
              <div className="run">
                <div className="stack">
                  <Result run={run} />
                  {run.diff !== undefined && <RunChanges diff={run.diff} sessionId={run.session_id} />}
                  {run.transcript.length > 0 && (
                    <Card
                      title="Transcript"
                      actions={<Link href={`/codex/${run.session_id ?? ''}`}>Open the conversation</Link>}
                    >
                      <Transcript
                        messages={run.transcript}
                        user={run.user}
                        backend={run.backend}
                        runId={id}
                      />
                    </Card>
                  )}
                </div>
                <div className="stack">
                  <Card title="Arguments">
                    <Exact values={run.arguments} />
                    <SentWith params={run.extra_params} />
                  </Card>
                  <Card title="Events">
                    <Events run={run} />
                  </Card>
                </div>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Facts({ run }: { run: Run }) {
  const { started_at, ended_at } = run;
  return (
    <p className="facts">
      <Badge>{run.status}</Badge>
      <span>
        <UserName name={run.user} /> {wayIn(run.door)}
      </span>
      <When at={run.created_at} />
      {started_at && ended_at && (
        <span>ran for {duration(Date.parse(ended_at) - Date.parse(started_at))}</span>
      )}
      {run.attempts > 1 && <span>{run.attempts} attempts</span>}
      {run.parent_run_id !== null && (
        <Link href={`/runs/${run.parent_run_id}`}>The Codex run that made it</Link>
      )}
      <code>{run.id}</code>
    </p>
  );
}
