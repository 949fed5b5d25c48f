// The filters of an HTTPRoute's rule, as plugins.
import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import type { Located } from "../../../compiler/source/located.ts";
import type { OptionsOf } from "../../../model/options.ts";
import type { Conversion, Written } from "./conversion.ts";
import type { Notes } from "./notes.ts";
import { pluginsOf } from "./plugins.ts";
import { ANY, BOOLEAN, INTEGER, map, STRING, TEXTS } from "./shapes.ts";

const HEADERS = list(map({ name: TEXT, value: STRING }, "name", "value"));
const HEADER_EDITS = map({ add: HEADERS, set: HEADERS, remove: TEXTS });

const CORS = map({
  allowOrigins: TEXTS,
  allowMethods: TEXTS,
  allowHeaders: TEXTS,
  exposeHeaders: TEXTS,
  allowCredentials: BOOLEAN,
  maxAge: INTEGER,
});

export const FILTERS = list(
  map({
    type: TEXT,
    requestHeaderModifier: HEADER_EDITS,
    responseHeaderModifier: HEADER_EDITS,
    urlRewrite: map({
      hostname: { ignored: "the Host header is always the node's" },
      path: map({ type: ANY, replaceFullPath: TEXT, replacePrefixMatch: STRING }),
    }),
    cors: CORS,
    extensionRef: map({ group: ANY, kind: TEXT, name: TEXT }, "kind", "name"),
    requestMirror: { ignored: "add proxy-mirror to the route" },
    requestRedirect: { refused: "write the route by hand, with the redirect plugin" },
  }),
);

interface Scope {
  readonly namespace: string;
  /** The path prefixes that the rule matches, without a final slash. */
  readonly prefixes: readonly string[];
}

export function convertFilters(
  filters: Located<OptionsOf<typeof FILTERS> | undefined>,
  { namespace, prefixes }: Scope,
  conversion: Conversion,
  notes: Notes,
): Written {
  const plugins: Written = {};
  const extensions: Written = {};
  const add = (name: string, options: Written): void => {
    plugins[name] = { ...(plugins[name] as Written | undefined), ...options };
  };
  for (const at of filters.items()) {
    const { requestHeaderModifier: request, responseHeaderModifier: response, ...filter } = at.value;
    if (request) add("proxy-rewrite", { headers: { ...editsOf(request), add: byName(request.add) } });
    if (response) {
      const lines = response.add?.map(({ name, value }) => `${name}: ${value}`);
      add("response-rewrite", { headers: { ...editsOf(response), add: lines } });
    }
    const { replaceFullPath: uri, replacePrefixMatch: prefix } = filter.urlRewrite?.path ?? {};
    if (uri !== undefined) add("proxy-rewrite", { uri });
    if (prefix !== undefined) add("proxy-rewrite", { regex_uri: prefixRewrite(prefixes, prefix) });
    if (filter.cors) add("cors", corsOf(filter.cors, at, notes));
    if (filter.extensionRef) {
      const { kind, name } = filter.extensionRef;
      const shared = kind === "PluginConfig" && conversion.manifests.find(kind, namespace, name);
      if (shared) Object.assign(extensions, pluginsOf(shared, conversion, notes));
      else notes.block(at, `the ${kind} ${name} is not a PluginConfig in the file`);
    }
    if (at.entries().length < 2) notes.block(at, "the filter says nothing that can be carried over");
  }
  for (const name of Object.keys(plugins).filter((each) => each in extensions))
    notes.block(filters, `a filter and a PluginConfig both set ${name}`);
  return { ...plugins, ...extensions };
}

function editsOf({ set, remove }: OptionsOf<typeof HEADER_EDITS>): Written {
  return { set: byName(set), remove };
}

function byName(headers: OptionsOf<typeof HEADERS> | undefined): Written | undefined {
  return headers && Object.fromEntries(headers.flatMap(({ name, value }) => [[name, value]]));
}

/** A prefix is whole segments, so it is replaced where a slash follows it and where it is the whole path. */
function prefixRewrite(prefixes: readonly string[], replacement: string): string[] {
  const longestFirst = prefixes.toSorted((a, b) => b.length - a.length);
  const stem = replacement.replace(/\/$/, "");
  return longestFirst.flatMap((prefix) => {
    const pattern = `^${escapeRegex(prefix)}`;
    return [`${pattern}/`, `${stem}/`, `${pattern}$`, stem || "/"];
  });
}

function corsOf(cors: OptionsOf<typeof CORS>, at: Located, notes: Notes): Written {
  const { allowOrigins: origins = [], allowCredentials, maxAge } = cors;
  // The plugin's lists allow everything when they are left out. The filter's allow nothing.
  if (origins.length === 0) notes.block(at, "the CORS filter allows no origin");
  const joined = (names: readonly string[] = []): string =>
    names.includes("*") ? (allowCredentials ? "**" : "*") : names.join(",");
  const hasPattern = !origins.includes("*") && origins.some((origin) => origin.includes("*"));
  const patterns = origins.map((origin) => `^${escapeRegex(origin).replace("\\*", "[\\w.-]+")}$`);
  return {
    allow_origins: joined(origins) || undefined,
    allow_origins_by_regex: hasPattern ? patterns : undefined,
    allow_methods: joined(cors.allowMethods),
    allow_headers: joined(cors.allowHeaders),
    expose_headers: cors.exposeHeaders?.join(","),
    allow_credential: allowCredentials,
    max_age: maxAge,
  };
}

function escapeRegex(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}
