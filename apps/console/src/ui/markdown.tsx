import { lazy, Suspense } from 'react';

/** The parser is a third of the console's size, and most pages do not need it. */
const Rendered = lazy(() => import('./rendered-markdown'));

export function Markdown({ children: text }: { children: string }) {
  return (
    <div className="markdown">
      <Suspense fallback={<p className="prose">{text}</p>}>
        <Rendered text={text} />
      </Suspense>
    </div>
  );
}
