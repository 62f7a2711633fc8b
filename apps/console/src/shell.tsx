import {
  Activity,
  ChartColumn,
  FileText,
  House,
  KeyRound,
  LogOut,
  type LucideIcon,
  ScrollText,
  Server,
  Shield,
  Users,
  Wrench,
} from 'lucide-react';
import { type ReactNode, useEffect, useRef } from 'react';
import { Link, useLocation } from 'wouter';
import { api, goToSignIn, LIVE } from './api';
import logo from './logo.svg';
import { useMe } from './me';
import { Problem } from './ui/loaded';

const ADMIN_PAGES = [
  { href: '/admin/users', label: 'Users', icon: Users },
  { href: '/admin/backends', label: 'Backends', icon: Server },
  { href: '/admin/audit', label: 'Audit', icon: ScrollText },
  { href: '/admin/usage', label: 'Usage', icon: ChartColumn },
];

/** A sidebar on a wide screen. On a phone the same links are a bar at the bottom, within reach of a thumb. */
export function Shell({ children }: { children: ReactNode }) {
  const me = useMe();
  const [location] = useLocation();
  const main = useRef<HTMLElement>(null);
  const shown = useRef(location);
  const signOut = api.useMutation('post', '/sign-out', { onSuccess: goToSignIn });
  const waiting = api.useQuery('get', '/approvals/count', {}, LIVE).data?.count;
  const isInAdmin = me.admin && location.startsWith('/admin');
  const adminLinks = ADMIN_PAGES.map((page) => <NavLink key={page.href} {...page} />);

  // A new page starts at its top, for the keyboard and for screen readers too.
  useEffect(() => {
    if (shown.current === location) return;
    shown.current = location;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [location]);

  return (
    <div className="shell">
      <header>
        <button className="skip" onClick={() => main.current?.focus()}>
          Skip to content
        </button>
        <Link href="/" className="brand">
          <img src={logo} alt="" width="28" height="28" />
          Toolgate
        </Link>
        <nav aria-label="Main">
          <NavLink href="/" label="Home" icon={House} count={waiting} />
          <NavLink href="/tools" label="Tools" icon={Wrench} />
          <NavLink href="/runs" label="Runs" icon={Activity} />
          <NavLink href="/saved" label="Saved" icon={FileText} />
          <NavLink href="/mine" label="Mine" icon={KeyRound} />
          {me.admin && (
            <>
              <Link href="/admin/users" className="narrow-only" aria-current={isInAdmin || undefined}>
                <Shield />
                Admin
              </Link>
              <div className="wide-only">
                <p>Admin</p>
                {adminLinks}
              </div>
            </>
          )}
        </nav>
        <div className="who">
          <span>{me.name}</span>
          <button className="quiet" aria-label="Sign out" title="Sign out" onClick={() => signOut.mutate({})}>
            <LogOut />
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {isInAdmin && (
          <nav aria-label="Admin" className="segments narrow-only">
            {adminLinks}
          </nav>
        )}
        <Problem error={signOut.error} />
        {children}
      </main>
    </div>
  );
}

function NavLink({
  href,
  label,
  icon: Icon,
  count = 0,
}: {
  href: string;
  label: string;
  icon: LucideIcon;
  count?: number;
}) {
  const [location] = useLocation();
  const isCurrent = href === '/' ? location === href : location.startsWith(href);
  return (
    <Link href={href} aria-current={isCurrent ? 'page' : undefined}>
      <Icon />
      {label}
      {count > 0 && (
        <span className="count">
          {count}
          <span className="unseen"> awaiting approval</span>
        </span>
      )}
    </Link>
  );
}
