import { type ReactNode, useSyncExternalStore } from 'react';
import { andBack, api } from '../api';
import { confirmation } from '../confirmation';
import { useMe } from '../me';
import { Form } from '../ui/form';
import { PasswordField } from '../ui/password';

/** Asks the admin to sign in again before it shows its children. They keep what was typed into them meanwhile. */
export function Confirmed({
  why,
  when = true,
  children,
}: {
  why: string;
  when?: boolean;
  children: ReactNode;
}) {
  const isAsking = useSyncExternalStore(confirmation.subscribe, confirmation.get) === undefined && when;
  return (
    <>
      {isAsking && <SignInAgain why={why} />}
      <div className="stack" hidden={isAsking}>
        {children}
      </div>
    </>
  );
}

function SignInAgain({ why }: { why: string }) {
  const me = useMe();
  const confirm = api.useMutation('post', '/confirmation', {
    gcTime: 0,
    onSuccess: (answer) => confirmation.set(answer.confirmation),
  });
  return (
    <div className="card sign-in-again">
      <p>
        <strong>Sign in again to go on.</strong> {why}
      </p>
      {me.has_password ? (
        <Form
          verb="Confirm"
          mutation={confirm}
          onSubmit={(values) => confirm.mutate({ body: { password: values('password') } })}
        >
          <PasswordField label="Your password" name="password" autoComplete="current-password" />
        </Form>
      ) : (
        <div className="actions">
          <a className="button primary" href={andBack('sso/confirm')}>
            Use single sign-on
          </a>
        </div>
      )}
    </div>
  );
}
