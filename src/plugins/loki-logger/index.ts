import { definePlugin } from "../../sdk/index.ts";
import {
  BATCH_OPTIONS,
  Batcher,
  compileBatching,
  compileEntry,
  compileText,
  ENTRY_METADATA,
  ENTRY_OPTIONS,
  logEntries,
  post,
  renderText,
  SINK_METRICS,
  SINK_OPTIONS,
  SinkError,
} from "../../sdk/logging/index.ts";
import { KEEPALIVE_OPTIONS } from "../shared/options.ts";

interface Item {
  /** As JSON. */
  readonly labels: string;
  readonly value: readonly [nanoseconds: string, line: string];
}

export default definePlugin({
  name: "loki-logger",
  priority: 414,
  kind: "observer",
  schema: {
    type: "object",
    description: "Sends an entry for each request to Grafana Loki, in batches.",
    required: ["endpoint_addrs"],
    properties: {
      endpoint_addrs: {
        type: "array",
        items: SINK_OPTIONS.url,
        minItems: 1,
        description: "Loki's addresses. Each batch goes to one of them.",
      },
      endpoint_uri: {
        type: "string",
        pattern: "^/",
        expected: "a path",
        default: "/loki/api/v1/push",
        description: "The path.",
      },
      tenant_id: { type: "string", default: "fake", description: "The value of X-Scope-OrgID." },
      headers: SINK_OPTIONS.headers,
      log_labels: {
        type: "object",
        propertyNames: { pattern: "^[A-Za-z_]\\w*$", expected: "a label's name" },
        additionalProperties: { type: "string", minLength: 1 },
        default: { job: "apisix" },
        description: "The labels of each entry. A value may hold variables.",
      },
      timeout: { type: "integer", minimum: 1, default: 3000, description: "Milliseconds to wait for Loki." },
      ssl_verify: SINK_OPTIONS.sslVerify,
      ...KEEPALIVE_OPTIONS,
      ...ENTRY_OPTIONS,
      ...BATCH_OPTIONS,
    },
  },
  metadataSchema: ENTRY_METADATA,
  metrics: SINK_METRICS,

  compile(options, build) {
    const { endpoint_addrs: addresses, endpoint_uri: path, tenant_id: tenant, headers } = options;
    for (const [index, address] of addresses.entries())
      build.at("endpoint_addrs", index).callsAddress(address);
    return {
      name: options.name ?? "loki-logger",
      sink: { addresses, path, tenant, headers },
      labels: Object.entries(options.log_labels).map(
        ([label, text]) => [label, compileText(text, build.at("log_labels", label))] as const,
      ),
      shape: compileEntry(options, build),
      batching: compileBatching(options, options.timeout, build),
    };
  },

  create({ name, sink, labels, shape, batching }, gateway) {
    const { addresses, path, tenant } = sink;
    const headers = { ...sink.headers, "x-scope-orgid": tenant, "content-type": "application/json" };
    const batcher = Batcher.shared<Item>(gateway, name, sink, batching, async (items, timeoutMs) => {
      const address = addresses[Math.floor(Math.random() * addresses.length)] ?? "";
      const { status } = await post(address.replace(/\/$/, "") + path, headers, pushOf(items), timeoutMs);
      if (status >= 300) throw new SinkError(`status ${status}`);
    });
    return logEntries(shape, (line, exchange, { startedAt }) => {
      const values = labels.map(([label, text]) => [label, renderText(text, exchange)]);
      const item: Item = {
        labels: JSON.stringify(Object.fromEntries(values)),
        value: [`${startedAt}000000`, line],
      };
      batcher.add(item, item.labels.length + line.length, exchange.context);
    });
  },
});

/** One stream for each set of labels, with its entries in the order of their times. */
function pushOf(items: readonly Item[]): string {
  const streams = new Map<string, Item["value"][]>();
  for (const { labels, value } of items.toSorted((a, b) => Number(a.value[0]) - Number(b.value[0]))) {
    if (!streams.has(labels)) streams.set(labels, []);
    streams.get(labels)?.push(value);
  }
  return JSON.stringify({
    streams: Array.from(streams, ([labels, values]) => ({ stream: JSON.parse(labels), values })),
  });
}
