import { type ReactNode, useEffect, useId } from 'react';

interface Props {
  title: string;
  lead?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function Page({ title, lead, actions, children }: Props) {
  useEffect(() => {
    document.title = `${title} · Toolgate`;
  }, [title]);
  return (
    <>
      <Heading lead={lead} actions={actions}>
        <h1>{title}</h1>
      </Heading>
      {children}
    </>
  );
}

export function Card({ title, lead, actions, children }: Props) {
  const id = useId();
  return (
    <section className="card" aria-labelledby={id}>
      <Heading lead={lead} actions={actions}>
        <h2 id={id}>{title}</h2>
      </Heading>
      {children}
    </section>
  );
}

function Heading({ lead, actions, children }: Omit<Props, 'title'>) {
  return (
    <div className="heading">
      <div>
        {children}
        {lead && <div className="muted">{lead}</div>}
      </div>
      {actions && <div className="actions">{actions}</div>}
    </div>
  );
}
