import { escapeHeaderValue } from "../../sdk/http.ts";
import { answer, definePlugin, type Exchange, respond } from "../../sdk/index.ts";
import { STATUS } from "../shared/options.ts";
import { LocationTemplate, type Match, withQuery } from "./location.ts";

/** Matches a variable written as `$name`, and skips one that is escaped, in braces or a secret reference. */
const BARE_NAME = /\\\$|\$\{[^}]*\}?|\$(?!(?:ENV|env|secret):\/\/)([A-Za-z_]\w*)/g;

export default definePlugin({
  name: "redirect",
  priority: 900,
  kind: "backend",
  schema: {
    type: "object",
    description: "Answers with a redirect.",
    properties: {
      uri: { type: "string", minLength: 1, description: "The Location, as a template." },
      regex_uri: {
        type: "array",
        items: { type: "string" },
        minItems: 2,
        maxItems: 2,
        ordered: true,
        description:
          "A regex, and what replaces its first match in the path. With no match, the request goes on.",
      },
      http_to_https: { type: "boolean", description: "Send plain HTTP to the same URL under HTTPS." },
      ret_code: { ...STATUS, default: 302, description: "The status for `uri` and `regex_uri`." },
      append_query_string: { type: "boolean", default: false, description: "Add the client's query." },
      encode_uri: { type: "boolean", default: false, description: "Percent-encode the configured path." },
    },
  },

  compile(options, build) {
    const { uri, regex_uri: pair, http_to_https: toHttps, append_query_string: appendsQuery } = options;
    const given = [uri, pair, toHttps].filter(Boolean).length;
    if (given > 1 || (given === 0 && toHttps === undefined))
      build.error("needs exactly one of `uri`, `regex_uri` and `http_to_https`");
    if (toHttps && appendsQuery) build.at("append_query_string").error("cannot go with `http_to_https`");
    // Here a name ends at a dot, so that `$host.example.com` means what it seems to.
    const text = (uri ?? pair?.[1])?.replace(BARE_NAME, (whole, name) => (name ? `\${${name}}` : whole));
    return {
      toHttps,
      template:
        text === undefined ? undefined : (pair ? build.at("regex_uri", 1) : build.at("uri")).template(text),
      pattern: pair && build.at("regex_uri", 0).regex(pair[0] ?? ""),
      status: options.ret_code,
      encodesPath: options.encode_uri,
      appendsQuery,
    };
  },

  create({ toHttps, template, pattern, status, encodesPath, appendsQuery }) {
    if (!template) return toHttps ? { rewrite: redirectToHttps } : {};
    const location = new LocationTemplate(template, encodesPath);
    return {
      rewrite(exchange) {
        const match = pattern && matchIn(exchange.path, pattern);
        if (pattern && !match) return;
        return redirect(
          status,
          withQuery(location.render(exchange, match), appendsQuery ? exchange.query : ""),
        );
      },
    };
  },
});

function redirectToHttps(exchange: Exchange): Response | undefined {
  if (exchange.scheme === "https" || exchange.sentHeader("x-forwarded-proto")?.toLowerCase() === "https")
    return;
  // After a 301, clients repeat any request as a GET.
  const status = ["GET", "HEAD"].includes(exchange.request.method) ? 301 : 308;
  return redirect(status, `https://${exchange.host}${exchange.variable({ kind: "request_uri" })}`);
}

function matchIn(path: string, pattern: RegExp): Match | undefined {
  const captures = pattern.exec(path);
  if (!captures) return undefined;
  const end = captures.index + captures[0].length;
  return { captures, before: path.slice(0, captures.index), after: path.slice(end) };
}

function redirect(status: number, location: string): Response {
  // A regex may leave nothing of the path.
  return answer(respond(status, null, { location: escapeHeaderValue(location) || "/" }));
}
