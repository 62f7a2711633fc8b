import { type ReactNode, useState } from 'react';
import { api } from '../api';
import { Field, Form, Tick } from '../ui/form';

interface Props {
  verb: string;
  backend: string;
  where: { workspace: string } | { session_id: string };
  mayEdit: boolean;
  onSent?: (sessionId: string) => void;
  children?: ReactNode;
}

/** Sends Codex a message. It is a call of its tool `chat`, with the same permissions, approvals and audit. */
export function MessageForm({ verb, backend, where, mayEdit, onSent, children }: Props) {
  const [message, setMessage] = useState('');
  const send = api.useMutation('post', '/runs', {
    onSuccess: ({ session_id }) => {
      setMessage('');
      if (session_id !== null) onSent?.(session_id);
    },
  });
  return (
    <Form
      verb={verb}
      mutation={send}
      actions={
        mayEdit && (
          <Tick name="edit" checked>
            Codex may edit files
          </Tick>
        )
      }
      onSubmit={(values) =>
        send.mutate({
          body: {
            backend,
            tool: 'chat',
            arguments: { ...where, message, mode: values('edit') ? 'edit' : 'read_only' },
          },
        })
      }
    >
      {children}
      <Field label="Message">
        <textarea
          className="message"
          required
          value={message}
          onChange={(event) => setMessage(event.target.value)}
        />
      </Field>
    </Form>
  );
}
