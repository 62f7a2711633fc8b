import {
  Activity,
  ChartColumn,
  FileText,
  House,
  KeyRound,
  Layers,
  LogOut,
  type LucideIcon,
  MessagesSquare,
  ScrollText,
  Server,
  Shield,
  UserRound,
  Users,
  Wrench,
} from 'lucide-react';
import { Fragment, type ReactNode, useEffect, useRef } from 'react';
import { Link, useLocation } from 'wouter';
import { api, goToSignIn, LIVE } from './api';
import type { Me } from './generated/api';
import logo from './logo.svg';
import { useMe } from './me';
import { Problem } from './ui/loaded';

interface PageLink {
  href: string;
  label: string;
  icon: LucideIcon;
}

/** On a phone a section has one link in the bar, and its pages are tabs at the top. */
interface Section {
  pages: PageLink[];
  /** Set if the section has a name of its own, and is not called after its first page. */
  heading?: Omit<PageLink, 'href'>;
}

const sectionsFor = ({ admin, codex }: Me): Section[] => [
  { pages: [{ href: '/', label: 'Home', icon: House }] },
  {
    pages: [
      { href: '/tools', label: 'Tools', icon: Wrench },
      { href: '/sets', label: 'Tool sets', icon: Layers },
    ],
  },
  { pages: [{ href: '/runs', label: 'Runs', icon: Activity }] },
  {
    pages: [
      ...(admin || codex.length > 0 ? [{ href: '/codex', label: 'Codex', icon: MessagesSquare }] : []),
      { href: '/saved', label: 'Saved', icon: FileText },
    ],
  },
  { pages: [{ href: '/mine', label: 'Account', icon: KeyRound }] },
  ...(admin ? [ADMIN_SECTION] : []),
];

const ADMIN_SECTION: Section = {
  heading: { label: 'Admin', icon: Shield },
  pages: [
    { href: '/admin/backends', label: 'Backends', icon: Server },
    { href: '/admin/users', label: 'Users', icon: UserRound },
    { href: '/admin/groups', label: 'Groups', icon: Users },
    { href: '/admin/audit', label: 'Audit', icon: ScrollText },
    { href: '/admin/usage', label: 'Usage', icon: ChartColumn },
  ],
};

const isAt = (location: string, { href }: PageLink) =>
  href === '/' ? location === href : location.startsWith(href);

/** A sidebar on a wide screen. On a phone the same links are a bar at the bottom, within reach of a thumb. */
export function Shell({ children }: { children: ReactNode }) {
  const me = useMe();
  const [location] = useLocation();
  const main = useRef<HTMLElement>(null);
  const shown = useRef(location);
  const signOut = api.useMutation('post', '/sign-out', { onSuccess: goToSignIn });
  const waiting = api.useQuery('get', '/approvals/count', {}, LIVE).data?.count;
  const sections = sectionsFor(me);
  const current = sections.find(({ pages }) => pages.some((page) => isAt(location, page)));
  const linksTo = (pages: PageLink[]) =>
    pages.map((page) => (
      <NavLink
        key={page.href}
        {...page}
        isCurrent={isAt(location, page)}
        count={page.href === '/' ? waiting : 0}
      />
    ));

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
          {sections.map((section) => {
            const { heading, pages } = section;
            const [first] = pages as [PageLink];
            if (pages.length === 1) return linksTo(pages);
            return (
              <Fragment key={first.href}>
                <NavLink {...first} {...heading} isCurrent={section === current} className="narrow-only" />
                <div className="wide-only">
                  {heading && <p>{heading.label}</p>}
                  {linksTo(pages)}
                </div>
              </Fragment>
            );
          })}
        </nav>
        <div className="who">
          <span>{me.name}</span>
          <button className="quiet" aria-label="Sign out" title="Sign out" onClick={() => signOut.mutate({})}>
            <LogOut />
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {current && current.pages.length > 1 && (
          <nav aria-label="Section" className="segments narrow-only">
            {linksTo(current.pages)}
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
  isCurrent,
  className,
  count = 0,
}: PageLink & { isCurrent: boolean; className?: string; count?: number }) {
  return (
    <Link href={href} className={className} aria-current={isCurrent ? 'page' : undefined}>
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
