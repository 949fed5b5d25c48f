import { mediaTypeOf } from "../../sdk/body.ts";
import { acceptsEncoding } from "../../sdk/http.ts";
import { definePlugin, type Exchange } from "../../sdk/index.ts";
import { addToVary } from "../shared/vary.ts";

const RUNTIMES_CHOICE = { ignored: "the runtime decides how to compress" } as const;

export default definePlugin({
  name: "gzip",
  priority: 995,
  schema: {
    type: "object",
    description: "Compresses responses for clients that accept gzip.",
    properties: {
      types: {
        type: ["array", "string"],
        items: { type: "string", minLength: 1 },
        minItems: 1,
        pattern: "^\\*$",
        expected: 'a list of media types, or "*"',
        default: ["text/html"],
        description: 'The media types to compress, or "*" for all.',
      },
      min_length: { type: "integer", minimum: 1, default: 20, description: "Shorter bodies are left alone." },
      vary: { type: "boolean", default: false, description: "Add Accept-Encoding to Vary." },
      comp_level: RUNTIMES_CHOICE,
      buffers: RUNTIMES_CHOICE,
      http_version: { ignored: "every version of HTTP is treated alike" },
    },
  },

  compile: ({ types, min_length: minLength, vary }, build) => ({
    types: [types].flat().map(mediaTypeOf),
    minLength,
    vary,
    isBehindCloudflare: build.target !== "serve",
  }),

  create: ({ types, minLength, vary, isBehindCloudflare }) => ({
    encodesResponse: true,
    response(exchange, response) {
      const { headers } = response;
      const type = mediaTypeOf(headers.get("content-type") ?? "");
      if (!(types.includes(type) || types.includes("*")) || type === "text/event-stream") return;
      if (Number(headers.get("content-length") ?? minLength) < minLength || !mayBeEncoded(exchange, response))
        return;
      if (vary) addToVary(headers, "Accept-Encoding");
      // Cloudflare replaces the client's header with its own before the Worker sees it.
      const accepted = isBehindCloudflare
        ? exchange.request.cf?.clientAcceptEncoding
        : exchange.sentHeader("accept-encoding");
      if (typeof accepted !== "string" || !acceptsEncoding(accepted, "gzip")) return;

      // The runtime compresses a body as it sends it, by this header.
      headers.set("content-encoding", "gzip");
      for (const name of ["content-length", "accept-ranges"]) headers.delete(name);
      const etag = headers.get("etag");
      if (etag && !etag.startsWith("W/")) headers.set("etag", `W/${etag}`);
      // Make a new response, since the old one may have `encodeBody: "manual"`, which would not be
      // compressed.
      return new Response(response.body, {
        status: response.status,
        statusText: response.statusText,
        headers,
      });
    },
  }),
});

function mayBeEncoded({ request }: Exchange, { status, headers, body }: Response): boolean {
  if (request.method === "HEAD" || status === 206 || body === null || headers.has("content-encoding"))
    return false;
  return !/\bno-transform\b/i.test(headers.get("cache-control") ?? "");
}
