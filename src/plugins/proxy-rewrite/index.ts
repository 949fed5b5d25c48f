import { encodePath, percentEncode } from "../../sdk/http.ts";
import { definePlugin, type Exchange } from "../../sdk/index.ts";
import { applyHeaderEdits, compileHeaderEdits, HEADER_MAP, headersSchema } from "../shared/header-edits.ts";
import {
  type Captures,
  compileTarget,
  renderRawTarget,
  renderTarget,
  type TargetTemplate,
} from "./target.ts";

interface Rule {
  /** Absent for `uri`, which replaces the whole path. */
  readonly pattern?: RegExp;
  readonly target: TargetTemplate;
}

const METHODS = ["GET", "POST", "PUT", "HEAD", "DELETE", "OPTIONS", "PATCH", "TRACE"];
const WEBDAV_METHODS = ["MKCOL", "COPY", "MOVE", "PROPFIND", "LOCK", "UNLOCK"];

export default definePlugin({
  name: "proxy-rewrite",
  priority: 1008,
  schema: {
    type: "object",
    description: "Changes the path, method and headers that the upstream gets.",
    properties: {
      uri: {
        type: "string",
        minLength: 1,
        description: "The new path, as a template. It wins over `regex_uri`.",
      },
      regex_uri: {
        ordered: true,
        type: "array",
        items: { type: "string" },
        minItems: 2,
        description:
          "Pairs of regex and replacement. The first that matches replaces the text that it matched.",
      },
      method: { type: "string", description: "The new method." },
      headers: headersSchema({ ...HEADER_MAP, description: "Values to add beside the client's." }),
      use_real_request_uri_unsafe: {
        type: "boolean",
        default: false,
        description: "Work on the raw path and query, not on the decoded path.",
      },
      host: { type: "string", description: "No effect: see the upstream's `pass_host`." },
      scheme: {
        type: "string",
        enum: ["http", "https"],
        description: "From APISIX 2. Set it on the upstream.",
      },
    },
  },

  compile(options, build) {
    const { uri, regex_uri: pairs = [] } = options;
    const method = options.method?.toUpperCase();
    if (method && ![...METHODS, ...WEBDAV_METHODS].includes(method))
      build.at("method").error(`is not a method: ${method}`);
    if (options.host)
      build.at("host").warn("has no effect", "under `serve`, give the upstream `pass_host: rewrite`");
    const hint = "set the upstream's `scheme`";
    if (options.scheme === "http") build.at("scheme").warn("has no effect", hint);
    // This is an error, since ignoring it would send in the clear what was meant to be encrypted.
    if (options.scheme === "https") build.at("scheme").error("has no effect", hint);
    if (uri !== undefined && !/^[/$]/.test(uri)) build.at("uri").error("must start with `/`");
    if (pairs.length % 2 === 1) build.at("regex_uri").error("must hold pairs of regex and replacement");
    const rules: Rule[] = [];
    for (let index = 0; index + 1 < pairs.length; index += 2) {
      const pattern = build.at("regex_uri", index).regex(pairs[index] ?? "");
      rules.push({
        pattern,
        target: compileTarget(pairs[index + 1] ?? "", build.at("regex_uri", index + 1)),
      });
    }
    return {
      rules: uri === undefined ? rules : [{ target: compileTarget(uri, build.at("uri")) }],
      isRaw: options.use_real_request_uri_unsafe,
      method,
      edits: compileHeaderEdits(options.headers, build.at("headers")),
    };
  },

  create: ({ rules, isRaw, method, edits }) => ({
    rewrite(exchange) {
      const captures = (isRaw ? rewriteRaw : rewriteDecoded)(exchange, rules);
      if (method) exchange.upstreamMethod = method;
      const remove = (name: string): void => exchange.setTrustedHeader(name, null);
      applyHeaderEdits(edits, exchange, { headers: exchange.headers, remove }, captures);
    },
  }),
});

function rewriteDecoded(exchange: Exchange, rules: readonly Rule[]): Captures {
  const match = firstMatch(rules, exchange.path);
  if (!match) return [];
  const [path, configured] = renderTarget(exchange, match.target, match.captures);
  // What the regex left unmatched follows the replacement, so behind a `?` it is no part of the path.
  const [pathEnd, queryEnd] = match.target.query
    ? ["", percentEncode(match.after)]
    : [encodePath(match.after), ""];
  const query = [configured + queryEnd, exchange.query].filter((part) => part !== "").join("&");
  exchange.rewrite(encodePath(match.before) + path + pathEnd, query);
  return match.captures;
}

function rewriteRaw(exchange: Exchange, rules: readonly Rule[]): Captures {
  const match = firstMatch(rules, String(exchange.variable({ kind: "request_uri" })));
  if (!match) return [];
  const rewritten = match.before + renderRawTarget(exchange, match.target, match.captures) + match.after;
  const [path = "", ...rest] = rewritten.split("?");
  // If a regex has matched against the query, the replacement already holds the part of it that is wanted.
  const isQueryKept = match.captures.length === 0 && !match.target.path.some(isRequestUri);
  const parts = [rest.join("?"), isQueryKept ? exchange.query : ""];
  exchange.rewrite(path, parts.filter((part) => part !== "").join("&"));
  return match.captures;
}

function isRequestUri(part: TargetTemplate["path"][number]): boolean {
  return typeof part !== "string" && part.variable.kind === "request_uri";
}

interface Match {
  readonly target: TargetTemplate;
  readonly captures: Captures;
  /** The text on either side of what was matched, which stays. */
  readonly before: string;
  readonly after: string;
}

function firstMatch(rules: readonly Rule[], text: string): Match | undefined {
  for (const { pattern, target } of rules) {
    if (!pattern) return { target, captures: [], before: "", after: "" };
    const captures = pattern.exec(text);
    if (!captures) continue;
    const end = captures.index + captures[0].length;
    return { target, captures, before: text.slice(0, captures.index), after: text.slice(end) };
  }
  return undefined;
}
