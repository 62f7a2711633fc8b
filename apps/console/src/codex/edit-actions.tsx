import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { client, explain, Mistake } from '../api';
import { Approvals } from '../approvals/approvals';
import type { Run, SessionInFull } from '../generated/api';
import { Confirm, Dialog } from '../ui/dialog';
import { Field, Form, Tick } from '../ui/form';
import { useAbilities } from './use-session';

const POLL_MS = 400;

/** Calls one of Codex's tools, and waits until it has ended or needs someone's approval. It rejects with the tool's own words. */
async function callTool(backend: string, tool: string, args: Record<string, unknown>): Promise<Run> {
  const made = await client.POST('/runs', { body: { backend, tool, arguments: args } });
  if (!made.data) throw new Mistake(explain(made.error));
  for (;;) {
    const { data: run, error } = await client.GET('/runs/{id}', { params: { path: { id: made.data.id } } });
    if (!run) throw new Mistake(explain(error));
    if (run.status === 'succeeded' || run.status === 'awaiting_approval') return run;
    if (run.ended_at !== null) throw new Mistake(run.text);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

/** Apply, Publish and Discard, as far as the person may and the workspace can. `children` are further buttons. */
export function EditActions({ session, children }: { session: SessionInFull; children?: ReactNode }) {
  const { id, backend, label, edits, publication, unfinished_run_id } = session;
  const abilities = useAbilities(session);
  const act = useMutation({
    mutationFn: ({ tool, ...args }: { tool: string } & Record<string, unknown>) =>
      callTool(backend, tool, { ...args, session_id: id }),
  });
  if (!abilities) return null;
  const { actions, workspace } = abilities;
  // While Codex works, the edits may become other than the ones shown.
  const may = (action: (typeof actions)[number]) =>
    actions.includes(action) && ['pending', 'published'].includes(edits) && unfinished_run_id === null;
  return (
    <>
      <div className="actions start">
        {children}
        {may('publish') && (
          <Dialog
            label="Publish"
            look={edits === 'pending' ? 'primary' : undefined}
            title="Publish these changes"
          >
            {(close) => (
              <Form
                verb="Publish"
                mutation={act}
                onSubmit={(values) =>
                  act.mutate(
                    {
                      tool: 'publish',
                      message: values('message'),
                      branch: values('branch').trim() || undefined,
                      pull_request: values('pull_request') !== '',
                    },
                    { onSuccess: close },
                  )
                }
              >
                <p>
                  They become a commit on a branch of their own
                  {workspace?.pushes ? ', which is pushed.' : '. This workspace is not set up to push.'}
                </p>
                <Field label="Commit message">
                  <textarea name="message" required defaultValue={label} />
                </Field>
                <Field label="Branch" note="optional">
                  <input
                    name="branch"
                    autoCapitalize="none"
                    placeholder={publication?.branch ?? `toolgate/${id}`}
                  />
                </Field>
                {workspace?.pushes && <Tick name="pull_request">Open a pull request</Tick>}
              </Form>
            )}
          </Dialog>
        )}
        {may('apply') && workspace?.has_folder && (
          <Confirm
            verb="Apply"
            what="these changes"
            look="primary"
            effect={`They are merged into the files of ${workspace.name}, and not committed. If there is a conflict, nothing is changed.`}
            act={() => act.mutateAsync({ tool: 'apply' })}
          />
        )}
        {may('discard') && (
          <Confirm
            verb="Discard"
            what="these changes"
            effect="They can no longer be applied or published. A branch that was published stays, and so does the conversation."
            act={() => act.mutateAsync({ tool: 'discard' })}
          />
        )}
      </div>
      {act.data?.status === 'awaiting_approval' && <Approvals runId={act.data.id} />}
    </>
  );
}
