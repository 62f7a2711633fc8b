import type { ReactNode } from 'react';
import { api } from '../../api';
import { covers } from '../../permissions/patterns';
import { Ticks, type Values } from '../../ui/form';
import { Loaded } from '../../ui/loaded';
import { UserName } from '../../ui/user-name';

export const accessOf = (values: Values) => ({ groups: values.all('group'), users: values.all('user') });

/** Makes the boxes for who has all of a backend's tools. `children` puts them in a form, once there is something to save. */
export function AccessFields({
  backend,
  children,
}: {
  backend: string;
  children: (fields: ReactNode) => ReactNode;
}) {
  const fresh = { refetchOnWindowFocus: false };
  const [groups, users] = [
    api.useQuery('get', '/groups', {}, fresh),
    api.useQuery('get', '/users', {}, fresh),
  ];
  const whole = `${backend}:*`;
  const ticks = (holders: { name: string; allow: string[] }[], show: (name: string) => ReactNode) => ({
    options: holders.map(({ name }) => name),
    ticked: holders.filter(({ allow }) => allow.includes(whole)).map(({ name }) => name),
    label: (name: string) => {
      const others =
        holders
          .find((each) => each.name === name)
          ?.allow.filter((pattern) => pattern !== whole && covers(pattern, backend)) ?? [];
      return (
        <>
          {show(name)}{' '}
          {others.length > 0 && <small>has {others.length === 1 ? others[0] : 'some of its tools'}</small>}
        </>
      );
    },
  });
  return (
    <Loaded query={groups}>
      {(allGroups) => (
        <Loaded query={users}>
          {(allUsers) =>
            children(
              <>
                <p className="muted">
                  Admins may use it in any case. To give only some of its tools, edit a group or a user.
                </p>
                <Ticks
                  name="group"
                  legend="Groups"
                  {...ticks(allGroups, (name) => name)}
                  empty="There are no groups yet."
                />
                <Ticks
                  name="user"
                  legend="Single users"
                  {...ticks(
                    allUsers.filter(({ admin, allow }) => !admin || allow.includes(whole)),
                    (name) => <UserName name={name} />,
                  )}
                  empty="There are no other users yet."
                />
              </>,
            )
          }
        </Loaded>
      )}
    </Loaded>
  );
}
