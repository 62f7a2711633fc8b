import { Link } from 'wouter';
import { api } from '../api';
import { Approvals } from '../approvals/approvals';
import type { SessionInFull } from '../generated/api';
import { Events } from '../runs/events';
import { Transcript } from '../runs/transcript';
import { useRun } from '../runs/use-run';
import { Badge } from '../ui/badge';
import { Loaded, Problem } from '../ui/loaded';
import { Back, Card, Page } from '../ui/page';
import { UserName } from '../ui/user-name';
import { OwnBudget } from './budget';
import { SessionChanges } from './changes';
import { MessageForm } from './message-form';
import { useAbilities, useSession } from './use-session';

export function SessionPage({ id }: { id: string }) {
  const query = useSession(id);
  const { data } = query;
  return (
    <Page
      title={data && data.label !== '' ? data.label : 'Conversation'}
      lead={
        <p className="facts">
          <Back href="/codex">All conversations</Back>
          {data && (
            <span>
              <UserName name={data.user} />
            </span>
          )}
          {data?.workspace && <span>in {[data.workspace, data.ref].filter(Boolean).join(' at ')}</span>}
          {data?.archived && <Badge>archived</Badge>}
        </p>
      }
    >
      <Loaded query={query}>
        {(session) => (
          <div className={session.edits === 'none' ? 'stack' : 'conversation'}>
            <Conversation session={session} />
            {session.edits !== 'none' && <SessionChanges session={session} />}
          </div>
        )}
      </Loaded>
    </Page>
  );
}

function Conversation({ session }: { session: SessionInFull }) {
  const { id, user, backend, transcript, archived, unfinished_run_id: runId } = session;
  const abilities = useAbilities(session);
  return (
    <Card title="Conversation">
      <Transcript messages={transcript} user={user} backend={backend} />
      {runId !== null && <Working key={runId} runId={runId} />}
      {abilities && !archived && (
        <>
          <MessageForm
            verb="Reply"
            backend={backend}
            where={{ session_id: id }}
            mayEdit={!abilities.workspace?.read_only}
          />
          <OwnBudget />
        </>
      )}
    </Card>
  );
}

function Working({ runId }: { runId: string }) {
  const run = useRun(runId).data;
  const cancel = api.useMutation('post', '/runs/{id}/cancel');
  return (
    <div className="stack">
      <div className="heading">
        <p aria-live="polite">
          <Link href={`/runs/${runId}`}>
            {run?.status === 'running' ? 'Codex is working…' : 'The message is waiting…'}
          </Link>
        </p>
        <button onClick={() => cancel.mutate({ params: { path: { id: runId } } })}>Stop</button>
      </div>
      <Problem error={cancel.error} />
      <Approvals runId={runId} />
      {run && run.events.length > 0 && <Events run={run} />}
    </div>
  );
}
