import { api } from '../api';
import { Badge } from '../ui/badge';
import { Confirm, Dialog } from '../ui/dialog';
import { Field, Form } from '../ui/form';
import { Loaded } from '../ui/loaded';
import { Card } from '../ui/page';
import { Table } from '../ui/table';
import { When } from '../ui/time';

export function Secrets() {
  const secrets = api.useQuery('get', '/secrets');
  const remove = api.useMutation('delete', '/secrets/{name}');
  return (
    <Card
      title="Secrets"
      lead="Your own keys, stored encrypted and given only to the backends that need them. The console never shows one again."
    >
      <Loaded query={secrets}>
        {(rows) => (
          <Table
            rows={rows}
            keyOf={({ name }) => name}
            empty="None of your backends needs a secret."
            columns={{
              Name: ({ name }) => <code>{name}</code>,
              'Needed by': ({ needed_by }) => needed_by.join(', ') || <span className="muted">nothing</span>,
              Set: ({ set_at }) => (set_at === null ? <Badge>not set</Badge> : <When at={set_at} />),
            }}
            actions={({ name, set_at }) => {
              const verb = set_at === null ? 'Set' : 'Replace';
              return (
                <>
                  <SetSecret name={name} verb={verb} />
                  {set_at !== null && (
                    <Confirm
                      verb="Remove"
                      what={name}
                      effect="Backends that need it stop working for you until you set it again."
                      act={() => remove.mutateAsync({ params: { path: { name } } })}
                    />
                  )}
                </>
              );
            }}
          />
        )}
      </Loaded>
    </Card>
  );
}

export function SetSecret({ name, verb }: { name: string; verb: string }) {
  return (
    <Dialog label={verb} name={`${verb} ${name}`} title={`${verb} ${name}`}>
      {(close) => <SecretForm name={name} close={close} />}
    </Dialog>
  );
}

function SecretForm({ name, close }: { name: string; close: () => void }) {
  const set = api.useMutation('put', '/secrets/{name}', { onSuccess: close, gcTime: 0 });
  return (
    <Form
      verb="Save"
      mutation={set}
      onSubmit={(values) =>
        set.mutate({ params: { path: { name } }, body: { value: values('value').trim() } })
      }
    >
      <Field
        label="Value"
        hint="Your own process of each backend that needs it restarts at your next call. Nobody else's does."
      >
        <textarea
          name="value"
          className="code"
          autoComplete="off"
          autoCapitalize="none"
          spellCheck={false}
          required
        />
      </Field>
    </Form>
  );
}
