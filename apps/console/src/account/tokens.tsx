import { Plus } from 'lucide-react';
import { api } from '../api';
import type { Token } from '../generated/api';
import { Badge } from '../ui/badge';
import { Copyable } from '../ui/copy';
import { Confirm, Dialog } from '../ui/dialog';
import { ExpiryField, expiryOf, Field, Form, linesOf, Tick } from '../ui/form';
import { Loaded } from '../ui/loaded';
import { Card } from '../ui/page';
import { Table } from '../ui/table';
import { When } from '../ui/time';

/** The person's own tokens and apps or, for an admin, those of `user`. */
export function Tokens({ user }: { user?: string }) {
  const tokens = api.useQuery('get', '/tokens', { params: { query: { user } } });
  const revoke = api.useMutation('delete', '/tokens/{id}');
  const list = (kind: Token['kind'], verb: string, empty: string) => (
    <Loaded query={tokens}>
      {(all) => (
        <Table
          rows={all.filter(
            (token) => token.kind === kind && ['active', 'user_disabled'].includes(token.state),
          )}
          keyOf={({ id }) => id}
          empty={empty}
          columns={{
            Label: ({ label, state }) => (
              <>
                {label || <span className="muted">no label</span>}{' '}
                {state !== 'active' && <Badge>{state}</Badge>}
              </>
            ),
            'May call': ({ allow, read_only }) =>
              `${allow.join(', ') || 'all of its user’s tools'}${read_only ? ', read-only' : ''}`,
            'Last used': ({ last_used_at }) => <When at={last_used_at} otherwise="never" />,
            Expires: ({ expires_at }) => <When at={expires_at} otherwise="never" />,
          }}
          actions={({ id, label }) => (
            <Confirm
              verb={verb}
              what={label || 'this token'}
              effect="It stops working within a second, for good."
              act={() => revoke.mutateAsync({ params: { path: { id } } })}
            />
          )}
        />
      )}
    </Loaded>
  );
  return (
    <>
      <Card title="Connected apps" lead="Assistants that have signed in by OAuth.">
        {list('app', 'Disconnect', 'No app is connected.')}
      </Card>
      <Card
        title="Tokens"
        lead="For scripts, and for assistants that cannot sign in."
        actions={
          user === undefined && (
            <Dialog
              label={
                <>
                  <Plus /> New token
                </>
              }
              title="New token"
            >
              {() => <NewToken />}
            </Dialog>
          )
        }
      >
        {list('token', 'Revoke', 'No tokens.')}
      </Card>
    </>
  );
}

function NewToken() {
  const create = api.useMutation('post', '/tokens', { gcTime: 0 });
  if (create.data) {
    return (
      <>
        <p>Copy it now: it cannot be shown again.</p>
        <Copyable text={create.data.token} label="the token" />
      </>
    );
  }
  return (
    <Form
      verb="Make token"
      mutation={create}
      onSubmit={(values) =>
        create.mutate({
          body: {
            label: values('label'),
            allow: linesOf(values('allow')),
            read_only: values('read_only') !== '',
            expires_s: expiryOf(values),
          },
        })
      }
    >
      <Field label="Label" hint="Where you will use it.">
        <input name="label" maxLength={200} required />
      </Field>
      <ExpiryField usual="90 days" />
      <Field label="Narrow it to" note="optional" hint="One pattern a line, such as files:read_*.">
        <textarea name="allow" className="code" autoCapitalize="none" spellCheck={false} />
      </Field>
      <Tick name="read_only">Only tools that change nothing</Tick>
    </Form>
  );
}
