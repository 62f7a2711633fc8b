// A model wrote this text, perhaps after reading something hostile. So HTML in it stays text, and no image is loaded,
// since an image's URL can carry data away without a click.
import type { ReactNode } from 'react';
import ReactMarkdown, { type Components } from 'react-markdown';
import remarkGfm from 'remark-gfm';

/** A path in a repository leads nowhere here, so only a web address becomes a link. */
function WebLink({ href = '', children }: { href?: string; children?: ReactNode }) {
  if (!/^https?:\/\//i.test(href)) return <span title={href}>{children}</span>;
  return (
    <a href={href} title={href} target="_blank" rel="noreferrer">
      {children}
    </a>
  );
}

const COMPONENTS: Components = {
  h1: 'h3',
  h2: 'h3',
  a: ({ href, children }) => <WebLink href={href}>{children}</WebLink>,
  img: ({ src, alt }) => <WebLink href={src}>[Image not loaded{alt && `: ${alt}`}]</WebLink>,
  input: ({ checked }) => (checked ? '☑' : '☐'),
};

export default function RenderedMarkdown({ text }: { text: string }) {
  return (
    <ReactMarkdown remarkPlugins={[remarkGfm]} components={COMPONENTS}>
      {text}
    </ReactMarkdown>
  );
}
