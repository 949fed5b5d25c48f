import { type Build, definePlugin } from "../../sdk/index.ts";
import { addToVary } from "../shared/vary.ts";
import { metadataSchema, schema } from "./schema.ts";

interface OriginRule {
  /** Each is `*`, `**` or origins with commas between. */
  readonly lists: readonly string[];
  readonly patterns: readonly RegExp[];
}

const ALL_METHODS = "GET,POST,PUT,DELETE,PATCH,HEAD,OPTIONS,CONNECT,TRACE";
const STARRED = [
  "allow_origins",
  "allow_methods",
  "allow_headers",
  "expose_headers",
  "timing_allow_origins",
] as const;

export default definePlugin({
  name: "cors",
  priority: 4000,
  schema,
  metadataSchema,

  compile(options, build) {
    build.declare("answersPreflights");
    const named = (options.allow_origins_by_metadata ?? []).map((name, index) => {
      const list = Object.entries(build.metadata.allow_origins ?? {}).find(([key]) => key === name)?.[1];
      if (!list)
        build.at("allow_origins_by_metadata", index).error(`names \`${name}\`, which the metadata lacks`);
      return list ?? "";
    });
    const starred = STARRED.filter((key) => options[key] === "*");
    if (options.allow_credential && (starred.length > 0 || named.includes("*"))) {
      const what = starred.length > 0 ? starred.join(", ") : "the metadata's origins";
      build.at("allow_credential").error(`cannot go with \`*\` in ${what}`, "list the values, or write `**`");
    }
    // With named lists, the default `*` is dropped, since it would allow every origin anyway.
    const plain = named.length > 0 && options.allow_origins === "*" ? undefined : options.allow_origins;
    const origins = ruleOf(plain, options.allow_origins_by_regex, build.at("allow_origins_by_regex"));
    return {
      ...options,
      origins: { ...origins, lists: [...origins.lists, ...named] },
      timing: ruleOf(
        options.timing_allow_origins,
        options.timing_allow_origins_by_regex,
        build.at("timing_allow_origins_by_regex"),
      ),
    };
  },

  create(settings) {
    const allowOrigin = answerer(settings.origins);
    const allowTiming = answerer(settings.timing);
    const decidesTiming = settings.timing.lists.length + settings.timing.patterns.length > 0;
    const varies = !settings.origins.lists.includes("*");
    const refusesCredentials = settings.allow_credential === false ? null : undefined;
    return {
      rewrite({ request }) {
        if (request.method === "OPTIONS") return new Response(null, { status: 200 });
      },
      response(exchange, { headers }) {
        const origin = exchange.sentHeader("origin");
        const allowed = allowOrigin(origin);
        const asked = exchange.sentHeader("access-control-request-headers");
        const access = {
          "access-control-allow-origin": allowed,
          "access-control-allow-methods":
            settings.allow_methods === "**" ? ALL_METHODS : settings.allow_methods,
          "access-control-allow-headers": settings.allow_headers === "**" ? asked : settings.allow_headers,
          "access-control-expose-headers": settings.expose_headers,
          "access-control-max-age": String(settings.max_age),
          "access-control-allow-credentials": settings.allow_credential ? "true" : refusesCredentials,
        };
        for (const [name, value] of Object.entries(access)) {
          if (allowed && value) headers.set(name, value);
          // What the config does not decide is left to the upstream.
          else if (!allowed || value !== undefined) headers.delete(name);
        }
        const timing = allowTiming(origin);
        if (timing) headers.set("timing-allow-origin", timing);
        else if (decidesTiming) headers.delete("timing-allow-origin");
        if (varies) addToVary(headers, "Origin");
      },
    };
  },
});

function ruleOf(list: string | undefined, regexes: readonly string[] | undefined, build: Build): OriginRule {
  const patterns = (regexes ?? []).map((source, index) => build.at(index).regex(source));
  return { lists: regexes || list === undefined ? [] : [list], patterns };
}

/** What to answer a request's `Origin` with, if anything. */
function answerer({ lists, patterns }: OriginRule): (origin: string | null) => string | undefined {
  const listed = new Set(lists.flatMap((list) => list.split(",").map((origin) => origin.trim())));
  return (origin) => {
    if (listed.has("*")) return "*";
    if (listed.has("**")) return origin ?? "*";
    return origin && (listed.has(origin) || patterns.some((pattern) => pattern.test(origin)))
      ? origin
      : undefined;
  };
}
