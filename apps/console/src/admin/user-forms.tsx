import { api } from '../api';
import type { User } from '../generated/api';
import { useMe } from '../me';
import { Copyable } from '../ui/copy';
import { Field, Form, linesOf, Tick, type Values } from '../ui/form';

export function NewUser() {
  const invite = api.useMutation('post', '/users/{name}/invitation');
  const add = api.useMutation('post', '/users', {
    onSuccess: (_answer, { body }) => invite.mutate({ params: { path: { name: body.name } } }),
  });
  const { backends } = useMe();
  if (invite.data) return <Invitation url={invite.data.url} />;
  return (
    <Form
      verb="Add and invite"
      mutation={add.isSuccess ? invite : add}
      onSubmit={(values) =>
        add.mutate({ body: { name: values('name').trim().toLowerCase(), ...rightsOf(values, backends) } })
      }
    >
      <Field label="Name" hint="Letters, digits and . _ - @. For single sign-on, their email address.">
        <input name="name" autoCapitalize="none" required />
      </Field>
      <Rights user={{ admin: false, allow: [] }} />
    </Form>
  );
}

export function EditUser({ user, close }: { user: User; close: () => void }) {
  const update = api.useMutation('patch', '/users/{name}', { onSuccess: close });
  const { backends } = useMe();
  const save = (values: Values) => {
    const disabled = values('disabled') !== '';
    const body = { ...rightsOf(values, backends), ...(disabled !== user.disabled && { disabled }) };
    update.mutate({ params: { path: { name: user.name } }, body });
  };
  return (
    <Form verb="Save" mutation={update} onSubmit={save}>
      <Rights user={user} />
      <Tick name="disabled" checked={user.disabled}>
        Disabled: their tokens and links stop, and their apps are disconnected
      </Tick>
    </Form>
  );
}

export function Invite({ user }: { user: User }) {
  const invite = api.useMutation('post', '/users/{name}/invitation');
  if (invite.data) return <Invitation url={invite.data.url} />;
  return (
    <Form
      verb="Make invitation"
      mutation={invite}
      onSubmit={() => invite.mutate({ params: { path: { name: user.name } } })}
    >
      <p>
        A new invitation replaces any earlier one. It also resets a password: using it ends their old way in,
        and disconnects their apps.
      </p>
    </Form>
  );
}

function Invitation({ url }: { url: string }) {
  return (
    <>
      <p>Give them this link. It works once, within 7 days, and cannot be shown again.</p>
      <Copyable text={url} label="the invitation" />
    </>
  );
}

/** A whole backend is a tick. Anything finer is a pattern. */
function Rights({ user }: { user: Pick<User, 'admin' | 'allow'> }) {
  const { backends } = useMe();
  const finer = user.allow.filter((pattern) => !backends.some((backend) => pattern === `${backend}:*`));
  return (
    <>
      <fieldset>
        <legend>May call all tools of</legend>
        {backends.map((backend) => (
          <Tick key={backend} name={`backend:${backend}`} checked={user.allow.includes(`${backend}:*`)}>
            {backend}
          </Tick>
        ))}
      </fieldset>
      <Field
        label="And these tools"
        note="optional"
        hint="One pattern a line, such as files:read_*. A lone * is everything."
      >
        <textarea
          name="allow"
          className="code"
          autoCapitalize="none"
          spellCheck={false}
          defaultValue={finer.join('\n')}
        />
      </Field>
      <Tick name="admin" checked={user.admin}>
        Admin: may call everything, see all runs and manage users
      </Tick>
    </>
  );
}

const rightsOf = (values: Values, backends: string[]) => ({
  admin: values('admin') !== '',
  allow: [
    ...backends.filter((backend) => values(`backend:${backend}`)).map((backend) => `${backend}:*`),
    ...linesOf(values('allow')),
  ],
});
