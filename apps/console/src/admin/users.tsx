import { ArrowLeft, Plus } from 'lucide-react';
import { Link, useSearchParams } from 'wouter';
import { api } from '../api';
import type { User } from '../generated/api';
import { Links } from '../mine/links';
import { Tokens } from '../mine/tokens';
import { Badge } from '../ui/badge';
import { Dialog } from '../ui/dialog';
import { Loaded } from '../ui/loaded';
import { Page } from '../ui/page';
import { Table } from '../ui/table';
import { EditUser, Invite, NewUser } from './user-forms';

const WAYS: Record<User['sign_in'], string> = {
  password: 'password',
  single_sign_on: 'single sign-on',
  invited: 'invited',
  none: 'not invited',
};

export function UsersPage() {
  const users = api.useQuery('get', '/users');
  const chosen = useSearchParams()[0].get('user');
  if (chosen !== null) {
    return (
      <Page
        title={chosen}
        lead={
          <Link href="/admin/users" className="back">
            <ArrowLeft /> All users
          </Link>
        }
      >
        <Tokens user={chosen} />
        <Links user={chosen} />
      </Page>
    );
  }
  return (
    <Page
      title="Users"
      lead="Who may call what. Open a name for their apps, tokens and links."
      actions={
        <Dialog
          label={
            <>
              <Plus /> Invite a colleague
            </>
          }
          look="primary"
          title="Invite a colleague"
        >
          {() => <NewUser />}
        </Dialog>
      }
    >
      <div className="card">
        <Loaded query={users}>
          {(rows) => (
            <Table
              rows={rows}
              keyOf={({ name }) => name}
              empty="No users."
              columns={{
                Name: ({ name, admin, disabled }) => (
                  <>
                    <Link href={`/admin/users?user=${encodeURIComponent(name)}`}>{name}</Link>{' '}
                    {admin && <Badge>admin</Badge>} {disabled && <Badge>disabled</Badge>}
                  </>
                ),
                'May call': ({ admin, allow }) =>
                  admin ? (
                    'everything'
                  ) : allow.length > 0 ? (
                    <code>{allow.join(', ')}</code>
                  ) : (
                    <span className="muted">nothing</span>
                  ),
                'Sign-in': ({ sign_in }) => WAYS[sign_in],
              }}
              actions={(user) => (
                <>
                  <Dialog label="Edit" name={`Edit ${user.name}`} title={`Edit ${user.name}`}>
                    {(close) => <EditUser user={user} close={close} />}
                  </Dialog>
                  {!user.disabled && (
                    <Dialog label="Invite" name={`Invite ${user.name}`} title={`Invite ${user.name}`}>
                      {() => <Invite user={user} />}
                    </Dialog>
                  )}
                </>
              )}
            />
          )}
        </Loaded>
      </div>
    </Page>
  );
}
