import { Output, Revealed } from '../ui/exact';

/** More would make the page crawl. The whole diff is among the run's files. */
const MOST_LINES = 5000;
const KINDS: Record<string, string> = { '+': 'added', '-': 'removed', '@': 'hunk' };

export function Diff({ text, mostLines = MOST_LINES }: { text: string; mostLines?: number }) {
  const lines = text.replace(/\n$/, '').split(/\r?\n/);
  const shown: { line: string; kind?: string }[] = [];
  // Between "diff" and the first hunk, lines that start with + or - name files and are no changes.
  let inHeader = false;
  for (const line of lines.slice(0, mostLines)) {
    if (line.startsWith('diff --git ')) {
      inHeader = true;
      shown.push({ line: /^diff --git a\/(.+) b\/\1$/.exec(line)?.[1] ?? line, kind: 'name' });
      continue;
    }
    inHeader &&= !line.startsWith('@@');
    if (!inHeader) shown.push({ line, kind: KINDS[line.charAt(0)] });
    else if (!/^(index|---|\+\+\+) /.test(line)) shown.push({ line, kind: 'hunk' });
  }
  return (
    <div className="diff">
      <Output>
        {shown.map(({ line, kind }, at) => (
          <span key={at} className={kind}>
            <Revealed>{line}</Revealed>
            {'\n'}
          </span>
        ))}
      </Output>
      {lines.length > mostLines && (
        <p className="muted">These are the first {mostLines} lines. Download the diff for the rest.</p>
      )}
    </div>
  );
}
