import { Link, Route, Switch } from 'wouter';
import { AuditPage } from './admin/audit';
import { BackendsPage } from './admin/backends';
import { UsagePage } from './admin/usage';
import { UsersPage } from './admin/users';
import { api } from './api';
import { HomePage } from './home/home';
import { MeContext } from './me';
import { MinePage } from './mine/mine';
import { RunPage } from './runs/run';
import { RunsPage } from './runs/runs';
import { SavedPage } from './saved/saved';
import { Shell } from './shell';
import { ToolsPage } from './tools/tools';
import { Empty, Loaded } from './ui/loaded';
import { Page } from './ui/page';

export function App() {
  return (
    <Loaded query={api.useQuery('get', '/me')}>
      {(me) => (
        <MeContext value={me}>
          <Shell>
            <Switch>
              <Route path="/" component={HomePage} />
              <Route path="/tools" component={ToolsPage} />
              <Route path="/runs" component={RunsPage} />
              <Route path="/runs/:id">{({ id }) => <RunPage key={id} id={id} />}</Route>
              <Route path="/saved" component={SavedPage} />
              <Route path="/mine" component={MinePage} />
              {me.admin && <Route path="/admin/users" component={UsersPage} />}
              {me.admin && <Route path="/admin/backends" component={BackendsPage} />}
              {me.admin && <Route path="/admin/audit" component={AuditPage} />}
              {me.admin && <Route path="/admin/usage" component={UsagePage} />}
              <Route>
                <Page title="No such page">
                  <Empty>
                    It does not exist, or is for admins. <Link href="/">Go to Home</Link>
                  </Empty>
                </Page>
              </Route>
            </Switch>
          </Shell>
        </MeContext>
      )}
    </Loaded>
  );
}
