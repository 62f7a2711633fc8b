import { Download } from 'lucide-react';
import type { ReactNode } from 'react';
import { API_URL } from '../api';
import type { Run } from '../generated/api';
import { Output } from '../ui/exact';
import { Empty } from '../ui/loaded';
import { Markdown } from '../ui/markdown';
import { Card } from '../ui/page';

/** SVG can carry script, so it is a download like HTML. */
const IMAGE = /^image\/(png|jpeg|gif|webp|avif)\b/i;
const AUDIO = /^audio\/(mpeg|wav|ogg|flac|mp4|webm)\b/i;

const WAITING: Partial<Record<Run['status'], string>> = {
  awaiting_approval: 'It runs once it is approved.',
  queued: 'Waiting for its turn…',
  running: 'Running…',
};

export function Result({ run, actions }: { run: Run; actions?: ReactNode }) {
  const { text, code, structured, files, resources } = run;
  const isBlank = text === '' && files.length + resources.length === 0;
  const Text = run.session_id === null ? Output : Markdown;
  return (
    <Card title="Result" actions={actions}>
      <div className="stack" aria-live="polite">
        {isBlank && <Empty>{WAITING[run.status] ?? 'The tool answered with nothing.'}</Empty>}
        {code === null ? text && <Text>{text}</Text> : <p className="notice bad">{text}</p>}
        {code === 'needs_connection' && (
          <p>
            <a className="button" href={`../connect/${run.backend}`}>
              Connect {run.backend}
            </a>
          </p>
        )}
      </div>
      {files.map(({ index, mime, size, name }) => {
        const url = `${API_URL}/runs/${run.id}/files/${index}`;
        return (
          <div key={index} className="file">
            {IMAGE.test(mime) && <img src={url} alt="An image that the tool made" />}
            {AUDIO.test(mime) && <audio src={url} controls />}
            <a href={url} download>
              <Download /> {name ?? mime}, {size.toLocaleString()} bytes
            </a>
          </div>
        );
      })}
      {resources.map((resource, at) => (
        <Json
          key={at}
          label={`Resource ${typeof resource.uri === 'string' ? resource.uri : ''}`}
          value={resource}
        />
      ))}
      {structured !== undefined && <Json label="Structured result" value={structured} />}
    </Card>
  );
}

function Json({ label, value }: { label: string; value: unknown }) {
  return (
    <details>
      <summary>{label}</summary>
      <Output>{JSON.stringify(value, null, 2)}</Output>
    </details>
  );
}
