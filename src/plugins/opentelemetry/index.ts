import { definePlugin, type Exchange, isSecretReference } from "../../sdk/index.ts";
import { compileField, fitBatching, maskHeader, readField, SINK_METRICS } from "../../sdk/logging/index.ts";
import { endpointOf, exporterFor } from "./exporter.ts";
import { metadataSchema, schema } from "./schema.ts";
import { type Attributes, spansOf, type Trace } from "./spans.ts";
import { isId, parseTraceparent, RANDOM_ID, randomId, SAMPLED, traceparentOf } from "./trace-context.ts";

const TRACE = Symbol("trace");
const MAX_STATE_LENGTH = 512;

function traceOf({ state }: Exchange): Trace | undefined {
  return state.get(TRACE) as Trace | undefined;
}

export default definePlugin({
  name: "opentelemetry",
  priority: 12009,
  kind: "observer",
  schema,
  metadataSchema,
  metrics: SINK_METRICS,
  variables: {
    opentelemetry_trace_id: (exchange) => traceOf(exchange)?.traceId,
    opentelemetry_span_id: (exchange) => traceOf(exchange)?.spanId,
    opentelemetry_context_traceparent(exchange) {
      const trace = traceOf(exchange);
      return trace && traceparentOf(trace);
    },
  },

  compile(options, build) {
    if (!build.hasMetadata) {
      build.warn("does nothing without its `plugin_metadata`", "give the collector's address there");
      return null;
    }
    const { trace_id_source: source, resource, collector, batch_span_processor: batches } = build.metadata;
    if (!isSecretReference(collector.address)) build.callsAddress(endpointOf(collector.address));
    const followsParent = options.sampler.name === "parent_base";
    const { name, options: rule } = followsParent ? options.sampler.options.root : options.sampler;
    const headerNames = (options.additional_header_prefix_attributes ?? []).map((each, index) => {
      build.at("additional_header_prefix_attributes", index).revealsHeader(each);
      return each.toLowerCase();
    });
    return {
      followsParent,
      fraction: name === "trace_id_ratio" ? rule.fraction : Number(name === "always_on"),
      takesRequestId: source === "x-request-id",
      fields: (options.additional_attributes ?? []).flatMap((key, index) => {
        const field = compileField(key, build.at("additional_attributes", index));
        return field ? [{ key, field }] : [];
      }),
      headerNames,
      collector: {
        address: collector.address,
        headers: collector.request_headers,
        resource: { "service.name": "APISIX", ...resource },
      },
      batching: fitBatching({
        maxSize: batches.max_export_batch_size,
        maxPending: batches.max_queue_size,
        quietMs: batches.inactive_timeout * 1000,
        maxAgeMs: batches.batch_timeout * 1000,
        timeoutMs: collector.request_timeout * 1000,
        retries: 3,
        retryDelayMs: 1000,
      }),
    };
  },

  create(settings, gateway) {
    if (!settings) return {};
    const { followsParent, fraction, takesRequestId, fields, headerNames } = settings;
    const exporter = exporterFor(settings.collector, settings.batching, gateway);

    function begin(exchange: Exchange): Trace {
      const sent = exchange.sentHeader("traceparent");
      const parent = parseTraceparent(sent);
      const given = parent?.traceId ?? (takesRequestId ? requestIdOf(exchange) : undefined);
      const traceId = given ?? randomId(16);
      const isSampled =
        parent && followsParent
          ? parent.flags & SAMPLED
          : Number.parseInt(traceId.slice(0, 8), 16) < fraction * 2 ** 32;
      const traceState = exchange.sentHeader("tracestate") ?? undefined;
      if (!parent && traceState !== undefined) exchange.headers.delete("tracestate");
      return {
        traceId,
        spanId: randomId(8),
        flags: (isSampled ? SAMPLED : 0) | ((parent?.flags ?? 0) & RANDOM_ID),
        parentId: parent?.spanId,
        traceState: parent && (traceState?.length ?? 0) <= MAX_STATE_LENGTH ? traceState : undefined,
        calls: [],
        extraAttributes,
      };
    }

    function extraAttributes(exchange: Exchange): Attributes {
      const isAsked = (name: string): boolean =>
        headerNames.some((each) => (each.endsWith("*") ? name.startsWith(each.slice(0, -1)) : name === each));
      const headers =
        headerNames.length > 0 ? [...exchange.sentHeaders].filter(([name]) => isAsked(name)) : [];
      return Object.fromEntries([
        ...fields.map(({ key, field }) => [key, readField(field, exchange)]),
        ...headers.map(([name, value]) => [name, maskHeader(name, value)]),
      ]);
    }

    // A request has one trace, though a global rule, its route and its consumer may all have the plugin. The use
    // that began it may have been replaced since, so whichever comes first follows it and sends it.
    return {
      rewrite(exchange) {
        const earlier = traceOf(exchange);
        if (earlier && earlier.flags & SAMPLED) return;
        const trace = begin(exchange);
        exchange.state.set(TRACE, trace);
        exchange.headers.set("traceparent", traceparentOf(trace));
        exchange.annotate("trace_id", trace.traceId);
      },

      beforeAttempt(exchange) {
        const trace = traceOf(exchange);
        if (!trace || !(trace.flags & SAMPLED)) return;
        if (trace.calls.length > gateway.recordOf(exchange).attempts.length) return;
        const spanId = randomId(8);
        trace.calls.push({ spanId, method: exchange.upstreamMethod, target: exchange.upstreamTarget });
        exchange.headers.set("traceparent", traceparentOf({ ...trace, spanId }));
      },

      end(exchange, record) {
        // A plugin of higher priority may have refused the request before it had a trace.
        const trace = traceOf(exchange) ?? begin(exchange);
        if (!(trace.flags & SAMPLED) || trace.isSent) return;
        trace.isSent = true;
        exchange.state.set(TRACE, trace);
        for (const span of spansOf(trace, exchange, record))
          exporter.add(span, span.length, exchange.context);
      },
    };
  },
});

function requestIdOf(exchange: Exchange): string | undefined {
  const id = exchange.headers.get("x-request-id") ?? "";
  return /^[\da-f]{32}$/i.test(id) && isId(id) ? id.toLowerCase() : undefined;
}
