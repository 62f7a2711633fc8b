import { Link } from 'wouter';
import type { Run } from '../generated/api';

/** The whole session that the run is a message in. */
export function Transcript({ run }: { run: Run }) {
  return (
    <ol className="transcript">
      {run.transcript.map(({ id, role, text, is_error, run_id }) => (
        <li key={id} className={role === 'user' ? 'asked' : undefined}>
          <small>
            {role === 'user' ? run.user : run.backend}
            {is_error && ' · failed'}
            {role === 'user' && run_id !== null && (
              <> · {run_id === run.id ? 'this run' : <Link href={`/runs/${run_id}`}>its run</Link>}</>
            )}
          </small>
          <p className="prose">{text}</p>
        </li>
      ))}
    </ol>
  );
}
