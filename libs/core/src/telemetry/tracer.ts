/** A span's attributes must never hold a URL, an argument or a result. */
export type SpanAttributes = Record<string, string | number | undefined>;

export interface Span {
  /** In the W3C's format, by which it becomes the parent of work in another process. */
  readonly traceparent: string;
  end(outcome?: { name?: string; failed?: boolean; attributes?: SpanAttributes }): void;
}

/** The part of OpenTelemetry that the libraries use. A process has one only if tracing is configured. */
export interface Tracer {
  start(
    name: string,
    options: {
      kind: 'server' | 'consumer' | 'client';
      parent?: string;
      since?: number;
      attributes?: SpanAttributes;
    },
  ): Span;
}
