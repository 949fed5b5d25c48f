import { definePlugin } from "../../sdk/index.ts";
import {
  BATCH_OPTIONS,
  Batcher,
  compileBatching,
  compileEntry,
  ENTRY_METADATA,
  ENTRY_OPTIONS,
  logEntries,
  post,
  SINK_METRICS,
  SINK_OPTIONS,
  SinkError,
} from "../../sdk/logging/index.ts";

export default definePlugin({
  name: "http-logger",
  priority: 410,
  kind: "observer",
  schema: {
    type: "object",
    description: "Posts an entry for each request to a URL, in batches.",
    required: ["uri"],
    properties: {
      uri: { ...SINK_OPTIONS.url, description: "Where batches are posted." },
      auth_header: { type: "string", writeOnly: true, description: "The value of Authorization." },
      timeout: { type: "integer", minimum: 1, default: 3, description: "Seconds to wait for the sink." },
      concat_method: {
        type: "string",
        enum: ["json", "new_line"],
        default: "json",
        description: "A JSON array, or one object a line.",
      },
      ssl_verify: SINK_OPTIONS.sslVerify,
      ...ENTRY_OPTIONS,
      ...BATCH_OPTIONS,
    },
  },
  metadataSchema: ENTRY_METADATA,
  metrics: SINK_METRICS,

  compile(options, build) {
    build.at("uri").callsAddress(options.uri);
    return {
      name: options.name ?? "http-logger",
      sink: {
        url: options.uri,
        authorization: options.auth_header,
        isJson: options.concat_method === "json",
      },
      shape: compileEntry(options, build),
      batching: compileBatching(options, options.timeout * 1000, build),
    };
  },

  create({ name, sink, shape, batching }, gateway) {
    const { url, authorization, isJson } = sink;
    const headers = {
      "content-type": isJson ? "application/json" : "text/plain",
      ...(authorization && { authorization }),
    };
    const isArray = isJson && batching.maxSize > 1;
    const batcher = Batcher.shared<string>(gateway, name, sink, batching, async (lines, timeoutMs) => {
      const { status } = await post(
        url,
        headers,
        isArray ? `[${lines.join()}]` : lines.join("\n"),
        timeoutMs,
      );
      if (status >= 400) throw new SinkError(`status ${status}`);
    });
    return logEntries(shape, (line, { context }) => batcher.add(line, line.length, context));
  },
});
