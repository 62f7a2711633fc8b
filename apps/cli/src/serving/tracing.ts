import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import {
  defaultResource,
  detectResources,
  resourceAttributesEnvDetector,
  serviceNameEnvDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import type { Tracer } from '@toolgate/core';
import { proxyFor } from '@toolgate/network';
import { VERSION } from '../version.js';

const KINDS = { server: SpanKind.SERVER, consumer: SpanKind.CONSUMER, client: SpanKind.CLIENT };

/** The exporter does not use fetch, so it is told of the proxy here. */
function agentOptions() {
  const endpoint =
    [process.env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT, process.env.OTEL_EXPORTER_OTLP_ENDPOINT].find(Boolean) ??
    '';
  const proxy = URL.canParse(endpoint) ? proxyFor(new URL(endpoint)) : undefined;
  return {
    keepAlive: true,
    proxyEnv: proxy === undefined ? undefined : { HTTP_PROXY: proxy, HTTPS_PROXY: proxy },
  };
}

/** Spans are made by hand. Automatic instrumentation would record URLs and queries, which hold tokens and arguments. */
export function startTracing(role: string, share: number): Tracer & { stop(): Promise<void> } {
  const provider = new TracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': `toolgate-${role}`, 'service.version': VERSION }))
      .merge(detectResources({ detectors: [resourceAttributesEnvDetector, serviceNameEnvDetector] })),
    sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(share) }),
    spanProcessors: [
      new BatchSpanProcessor({ exporter: new OTLPTraceExporter({ httpAgentOptions: agentOptions() }) }),
    ],
  });
  const tracer = provider.getTracer('toolgate', VERSION);
  const propagator = new W3CTraceContextPropagator();

  return {
    stop: () => provider.shutdown(),
    start(name, { kind, parent, since, attributes }) {
      const context = propagator.extract(ROOT_CONTEXT, { traceparent: parent }, defaultTextMapGetter);
      const span = tracer.startSpan(name, { kind: KINDS[kind], startTime: since, attributes }, context);
      const { traceId, spanId, traceFlags } = span.spanContext();
      return {
        traceparent: `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`,
        end({ name: finalName = name, failed = false, attributes: more = {} } = {}) {
          span.updateName(finalName).setAttributes(more);
          if (failed) span.setStatus({ code: SpanStatusCode.ERROR });
          span.end();
        },
      };
    },
  };
}
