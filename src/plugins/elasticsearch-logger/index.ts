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
import { strftime, unknownDirective } from "./strftime.ts";

export default definePlugin({
  name: "elasticsearch-logger",
  priority: 413,
  kind: "observer",
  schema: {
    type: "object",
    description: "Sends an entry for each request to Elasticsearch or OpenSearch, in batches.",
    required: ["field"],
    properties: {
      endpoint_addrs: {
        type: "array",
        items: SINK_OPTIONS.url,
        minItems: 1,
        description: "The cluster's addresses. Each batch goes to one of them.",
      },
      endpoint_addr: { ...SINK_OPTIONS.url, description: "The older way to give one address." },
      field: {
        type: "object",
        required: ["index"],
        properties: {
          index: {
            type: "string",
            minLength: 1,
            description: "The index. It may hold variables and {%Y.%m.%d}.",
          },
          type: { type: "string", description: "No effect: types are gone from Elasticsearch." },
        },
        description: "Where entries go.",
      },
      auth: {
        type: "object",
        required: ["username", "password"],
        properties: {
          username: { type: "string", minLength: 1, description: "The user." },
          password: { type: "string", minLength: 1, writeOnly: true, description: "The password." },
        },
        description: "A login for Basic authentication.",
      },
      headers: SINK_OPTIONS.headers,
      timeout: { type: "integer", minimum: 1, default: 10, description: "Seconds to wait for the cluster." },
      ssl_verify: SINK_OPTIONS.sslVerify,
      ...ENTRY_OPTIONS,
      ...BATCH_OPTIONS,
    },
  },
  metadataSchema: ENTRY_METADATA,
  metrics: SINK_METRICS,

  compile(options, build) {
    const { endpoint_addr: one, endpoint_addrs: several, auth, headers } = options;
    if (!one === !several) build.error("needs exactly one of `endpoint_addrs` and `endpoint_addr`");
    if (one) build.at("endpoint_addr").callsAddress(one);
    for (const [index, address] of several?.entries() ?? [])
      build.at("endpoint_addrs", index).callsAddress(address);
    const unknown = unknownDirective(options.field.index);
    if (unknown)
      build
        .at("field", "index")
        .error(`has \`${unknown}\``, "dates may have %Y, %y, %m, %d, %F, %H, %M and %S");
    return {
      name: options.name ?? "elasticsearch-logger",
      sink: { addresses: several ?? [one ?? ""], auth, headers },
      index: compileText(options.field.index, build.at("field", "index")),
      shape: compileEntry(options, build),
      batching: compileBatching(options, options.timeout * 1000, build),
    };
  },

  create({ name, sink, index, shape, batching }, gateway) {
    const { addresses, auth } = sink;
    const login =
      auth && String.fromCharCode(...new TextEncoder().encode(`${auth.username}:${auth.password}`));
    const headers = {
      ...sink.headers,
      ...(login && { authorization: `Basic ${btoa(login)}` }),
      "content-type": "application/x-ndjson",
    };
    const batcher = Batcher.shared<string>(gateway, name, sink, batching, async (items, timeoutMs) => {
      const address = addresses[Math.floor(Math.random() * addresses.length)] ?? "";
      const { status, text } = await post(
        `${address.replace(/\/$/, "")}/_bulk`,
        headers,
        items.join(""),
        timeoutMs,
      );
      if (status !== 200) throw new SinkError(`status ${status}`);
      return refusedIn(text, items.length);
    });
    return logEntries(shape, (line, exchange, { startedAt }) => {
      // The dates are filled in first, so that a client's text is never taken for a pattern.
      const dated = index.map((part) => (typeof part === "string" ? strftime(part, startedAt) : part));
      const item = `${JSON.stringify({ index: { _index: renderText(dated, exchange) } })}\n${line}\n`;
      batcher.add(item, item.length, exchange.context);
    });
  },
});

/** A bulk call answers 200 even when it has refused every entry. */
function refusedIn(answer: string, sent: number): number {
  if (!/"errors"\s*:\s*true/.test(answer)) return 0;
  try {
    const { items } = JSON.parse(answer) as { items: { index?: { error?: unknown } }[] };
    return items.filter((item) => item.index?.error !== undefined).length || sent;
  } catch {
    return sent;
  }
}
