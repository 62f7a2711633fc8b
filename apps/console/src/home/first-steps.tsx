import { Circle, CircleCheck } from 'lucide-react';
import { Link } from 'wouter';
import { api } from '../api';
import type { FirstSteps as Taken } from '../generated/api';
import { Card } from '../ui/page';
import { useHidden } from './use-hidden';

const STEPS: { id: keyof Taken; title: string; detail: string; href?: string }[] = [
  {
    id: 'call',
    title: 'Try a tool',
    detail: 'Call one from here, to see what an assistant would get.',
    href: '/tools',
  },
  {
    id: 'backend',
    title: 'Add a server',
    detail: 'Search the MCP Registry, give a URL, or paste a config.',
    href: '/admin/backends-add',
  },
  { id: 'assistant', title: 'Connect an assistant', detail: 'The card below has the steps for each.' },
  {
    id: 'group',
    title: 'Make a group',
    detail: 'Give it servers once, and all of its members get them.',
    href: '/admin/groups',
  },
  {
    id: 'colleague',
    title: 'Invite a colleague',
    detail: 'They get a link, and set their own password.',
    href: '/admin/users',
  },
];

/** For a new admin. It goes away once every step has been taken. */
export function FirstSteps() {
  const [isHidden, hide] = useHidden('the first steps');
  const taken = api.useQuery('get', '/first-steps', {}, { enabled: !isHidden }).data;
  const next = taken && STEPS.find(({ id }) => !taken[id]);
  if (isHidden || !next) return null;
  return (
    <Card
      title="First steps"
      lead={`${STEPS.filter(({ id }) => taken[id]).length} of ${STEPS.length} are done.`}
      actions={
        <button className="quiet" onClick={hide}>
          Hide
        </button>
      }
    >
      <ol className="rows">
        {STEPS.map(({ id, title, detail, href }) => (
          <li key={id}>
            {taken[id] ? (
              <CircleCheck className="good" role="img" aria-label="Done" aria-hidden={false} />
            ) : (
              <Circle className="muted" />
            )}
            <div>
              <strong>{href === undefined || taken[id] ? title : <Link href={href}>{title}</Link>}</strong>
              {!taken[id] && <p className="muted">{detail}</p>}
            </div>
          </li>
        ))}
      </ol>
    </Card>
  );
}
