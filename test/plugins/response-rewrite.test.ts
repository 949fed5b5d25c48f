import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/filtered": {
    "response-rewrite": {
      filters: [{ regex: "CARD (\\d)", replace: "$$$1", options: "i", scope: "global" }],
    },
  },
  "/bounded": { "response-rewrite": { max_resp_body_size: 4, filters: [{ regex: "a", replace: "b" }] } },
  "/replaced": {
    "response-rewrite": {
      body: "AP8=",
      body_base64: true,
      headers: { "X-Was": "$status" },
      status_code: 203,
    },
  },
  "/emptied": { "response-rewrite": { status_code: 204, vars: [["status", "in", [404]]] } },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });

test.each([
  ["identity", Buffer.from],
  ["gzip", gzipSync],
  ["br", brotliCompressSync],
  ["deflate", deflateSync],
])("filters a body in %s", async (encoding, pack) => {
  upstream.reply = (response) =>
    response.writeHead(200, { "content-encoding": encoding, etag: '"1"' }).end(pack("card 1, é Card 2"));
  const { text, headers } = await gateway.send("/filtered");
  expect([text, headers.etag, headers["content-encoding"]]).toEqual(["$1, é $2", undefined, undefined]);
});

test("keeps the bytes of a body that is not UTF-8", async () => {
  upstream.reply = (response) => response.end(Buffer.from("é card 1", "latin1"));
  expect((await gateway.send("/filtered")).bytes).toEqual(Buffer.from("é $1", "latin1"));
});

test.each([
  ["card", 200],
  ["cards", 502],
])("holds %s to max_resp_body_size", async (body, status) => {
  upstream.reply = (response) => response.end(body);
  expect((await gateway.send("/bounded")).status).toBe(status);
});

test("withholds a body that it cannot filter", async () => {
  upstream.reply = (response) => response.writeHead(200, { "content-encoding": "zstd" }).end("card 1");
  expect((await gateway.send("/filtered")).status).toBe(502);
  upstream.reply = (response) => response.write("card", () => response.destroy());
  expect((await gateway.send("/filtered")).status).toBe(502);
});

test("replaces body and status", async () => {
  expect(await gateway.send("/replaced")).toMatchObject({
    status: 203,
    bytes: Buffer.from([0, 255]),
    headers: { "x-was": "200" },
  });
  expect((await gateway.send("/emptied")).status).toBe(200);
  upstream.reply = (response) => response.writeHead(404).end("missing");
  expect(await gateway.send("/emptied")).toMatchObject({ status: 204, text: "" });
});

test.each([
  [{ "response-rewrite": { body: "!", body_base64: true } }, "must be Base64"],
  [{ "response-rewrite": { body: "a", filters: [{ regex: "a", replace: "" }] } }, "cannot go with `body`"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
