import { brotliCompressSync, gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const TEXT = "tea ".repeat(10_000);
const routes = {
  "/html": { gzip: { vary: true } },
  "/all": { gzip: { types: "*" } },
  "/replaced": { gzip: {}, "response-rewrite": { body: TEXT, headers: { "Content-Type": "text/html" } } },
  "/shortened": { gzip: {}, "response-rewrite": { body: "néw" } },
  "/mocked": { gzip: { types: "*" }, mocking: { response_example: "néw" } },
  "/filtered": {
    gzip: {},
    "response-rewrite": { filters: [{ regex: "tea", replace: "gin", scope: "global" }] },
  },
  "/watched": { gzip: {}, "limit-conn": { conn: 9, burst: 0, default_conn_delay: 1, key: "remote_addr" } },
};
const gateway = await useGateway({
  routes: Object.entries(routes).map(([uri, plugins]) => ({ uri, plugins, upstream: upstream.url })),
});

function send(path, { status = 200, headers, body = TEXT, accept = "gzip", method } = {}) {
  const all = { "content-type": "Text/HTML; charset=utf-8", "content-length": body.length, ...headers };
  upstream.reply = (response) => response.writeHead(status, all).end(body);
  return gateway.send(path, { method, headers: { "accept-encoding": accept } });
}

test.each([
  ["/html", {}, TEXT],
  ["/html", { status: 500, accept: "br, GZIP;q=0.1" }, TEXT],
  ["/html", { accept: "*" }, TEXT],
  ["/all", { headers: { "content-type": "image/png" } }, TEXT],
  ["/replaced", { headers: { "content-type": "image/png" }, body: "old" }, TEXT],
  ["/filtered", { headers: { "content-encoding": "gzip" }, body: gzipSync(TEXT) }, "gin ".repeat(10_000)],
  ["/watched", {}, TEXT],
])("%s is compressed once (%#)", async (path, options, text) => {
  const { headers, bytes } = await send(path, options);
  expect(headers["content-encoding"]).toBe("gzip");
  expect(gunzipSync(bytes).toString()).toBe(text);
});

test.each([
  ["/html", { accept: "gzip;q=0, *" }],
  ["/html", { accept: "identity" }],
  ["/html", { body: "x".repeat(19) }],
  ["/html", { status: 206 }],
  ["/html", { headers: { "content-type": "text/plain" } }],
  ["/html", { headers: { "cache-control": "public, No-Transform" } }],
  ["/html", { headers: { "content-encoding": "br" }, body: brotliCompressSync(`${TEXT} and a biscuit`) }],
  ["/all", { headers: { "content-type": "text/event-stream" } }],
  ["/html", { method: "HEAD" }],
])("%s is left alone (%#)", async (path, options) => {
  const { headers, bytes } = await send(path, options);
  expect(headers["content-encoding"]).toBe(options.headers?.["content-encoding"]);
  expect(bytes.equals(Buffer.from(options.method ? "" : (options.body ?? TEXT)))).toBe(true);
});

test("Vary and ETag tell caches the truth", async () => {
  const headers = { vary: "Origin", etag: '"1"' };
  expect((await send("/html", { headers })).headers).toMatchObject({
    vary: "Origin, Accept-Encoding",
    etag: 'W/"1"',
  });
  expect((await send("/html", { headers, accept: "br" })).headers).toMatchObject({
    vary: "Origin, Accept-Encoding",
    etag: '"1"',
  });
  expect((await send("/html", { headers: { vary: "accept-encoding" } })).headers.vary).toBe(
    "accept-encoding",
  );
  expect((await send("/all")).headers.vary).toBeUndefined();
});

test.each([
  [{ types: "text/html" }, 'must be a list of media types, or "*"'],
  [{ comp_level: 6 }, "warning: gzip: `comp_level` has no effect"],
])("check speaks of %j", async (gzip, expected) =>
  expect(await faultsOfPlugins({ gzip })).toContain(expected),
);

test.each(["/shortened", "/mocked"])("min_length holds for the body that %s makes", async (path) => {
  const { headers, text } = await send(path);
  expect([headers["content-encoding"], headers["content-length"], text]).toEqual([undefined, "4", "néw"]);
});
