import { api } from '../api';
import { Copyable } from '../ui/copy';
import { ExpiryField, expiryOf, Field, Form } from '../ui/form';
import type { Call } from './arguments';

export function NewLink({ call }: { call: Call }) {
  const create = api.useMutation('post', '/links');
  if (create.data?.url) {
    return (
      <>
        <p>Paste it into a chat. You can find it again, or revoke it, under Account.</p>
        <Copyable text={create.data.url} label="the link" />
      </>
    );
  }
  return (
    <Form
      verb="Make link"
      mutation={create}
      onSubmit={(values) =>
        create.mutate({
          body: {
            ...call,
            label: values('label'),
            expires_s: expiryOf(values),
            max_uses: values('uses') ? Number(values('uses')) : undefined,
          },
        })
      }
    >
      <p>Whoever opens the link makes exactly this call in your name, and sees its result.</p>
      <Field label="Label" note="optional">
        <input name="label" maxLength={200} />
      </Field>
      <ExpiryField usual="7 days" />
      <Field label="Number of uses" note="optional">
        <input name="uses" type="number" min="1" placeholder="No limit" />
      </Field>
    </Form>
  );
}
