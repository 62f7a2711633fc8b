import { Link } from 'wouter';
import type { Message } from '../generated/api';
import { Markdown } from '../ui/markdown';

interface Props {
  messages: Message[];
  user: string;
  backend: string;
  /** The run on whose page it is shown. */
  runId?: string;
}

/** A session's messages. What the backend answered is Markdown. */
export function Transcript({ messages, user, backend, runId }: Props) {
  return (
    <ol className="transcript">
      {messages.map(({ id, role, text, is_error, run_id }) => (
        <li key={id} className={role === 'user' ? 'asked' : undefined}>
          <small>
            {role === 'user' ? user : backend}
            {is_error && ' · failed'}
            {role === 'user' && run_id !== null && (
              <> · {run_id === runId ? 'this run' : <Link href={`/runs/${run_id}`}>its run</Link>}</>
            )}
          </small>
          {role === 'user' || is_error ? <p className="prose">{text}</p> : <Markdown>{text}</Markdown>}
        </li>
      ))}
    </ol>
  );
}
