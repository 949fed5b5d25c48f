import { escapeForLog } from "../../sdk/http.ts";
import { definePlugin } from "../../sdk/index.ts";
import { compileEntry, ENTRY_METADATA, ENTRY_OPTIONS, logEntries } from "../../sdk/logging/index.ts";

const PATH = { type: "string", minLength: 1, description: "/dev/stdout. A Worker has no files." } as const;
const STANDARD_STREAMS = ["/dev/stdout", "/dev/stderr"];

export default definePlugin({
  name: "file-logger",
  priority: 399,
  kind: "observer",
  schema: {
    type: "object",
    description: "Writes an entry for each request to the Worker's log.",
    properties: {
      path: PATH,
      match: {
        type: "array",
        description: "Lists of conditions. An entry is written if any one list holds.",
      },
      ...ENTRY_OPTIONS,
    },
  },
  metadataSchema: { ...ENTRY_METADATA, properties: { ...ENTRY_METADATA.properties, path: PATH } },

  compile(options, build) {
    const path = options.path ?? build.metadata.path;
    if (path === undefined) build.error("needs a `path`, here or in its metadata", "write /dev/stdout");
    else if (!STANDARD_STREAMS.includes(path))
      build.at("path").warn("cannot be written: entries go to the Worker's log", "write /dev/stdout");
    const { match = [] } = options;
    const isSeveral = match.every((item) => Array.isArray(item) && Array.isArray(item[0]));
    const conditions = isSeveral
      ? match.map((items, index) => build.at("match", index).condition(items as unknown[]))
      : [build.at("match").condition(match)];
    return { shape: compileEntry(options, build), conditions };
  },

  create: ({ shape, conditions }) =>
    logEntries(shape, (line, exchange) => {
      if (conditions.length > 0 && !conditions.some((condition) => exchange.holds(condition))) return;
      console.log(escapeForLog(line));
    }),
});
