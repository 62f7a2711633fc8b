import { Link } from 'wouter';
import { api } from '../api';
import { Approvals } from '../approvals/approvals';
import { useMe } from '../me';
import { Card, Page } from '../ui/page';
import { Connect } from './connect';

export function HomePage() {
  const me = useMe();
  const missing = api.useQuery('get', '/secrets').data?.filter(({ set_at }) => set_at === null) ?? [];
  const unconnected =
    api
      .useQuery('get', '/connections')
      .data?.filter(({ status, connect_url }) => status !== 'connected' && connect_url !== null) ?? [];
  const reach =
    me.backends.length > 0
      ? `Your assistants can use ${new Intl.ListFormat('en').format(me.backends)}.`
      : "You may use no backend yet. Ask the gateway's admin for access.";
  return (
    <Page title={`Hello, ${me.name}`} lead={reach}>
      {missing.length > 0 && (
        <p className="notice warn">
          <span>
            Some of your tools need a secret of your own: {missing.map(({ name }) => name).join(', ')}.{' '}
            <Link href="/mine">Set it under Mine</Link>
          </span>
        </p>
      )}
      {unconnected.length > 0 && (
        <p className="notice warn">
          <span>
            Some of your tools need you to connect an account:{' '}
            {unconnected.map(({ backend }) => backend).join(', ')}.{' '}
            <Link href="/mine">Connect it under Mine</Link>
          </span>
        </p>
      )}
      <Card title="Awaiting approval">
        <Approvals />
      </Card>
      <Connect />
    </Page>
  );
}
