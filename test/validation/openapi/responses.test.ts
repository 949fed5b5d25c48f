import { once } from "node:events";
import http from "node:http";
import {
  brotliCompressSync,
  brotliDecompressSync,
  deflateSync,
  gunzipSync,
  gzipSync,
  inflateSync,
} from "node:zlib";
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { document, mounting } from "../../support/openapi.ts";

const needing = (key, type = "application/json") => ({
  content: { [type]: { schema: { required: [key] } } },
});
const responses = {
  200: needing("exact"),
  201: { description: "no content" },
  202: needing("ranged", "*/*"),
  "2xx": needing("range"),
  default: needing("other"),
  "x-note": { $ref: "#/gone" },
};
const operation = (config) => ({ responses, "x-gatehouse": { config } });
const paths = {
  "/strict": { get: operation({ max_body_bytes: 1000 }), head: { responses } },
  "/lenient": {
    get: {
      ...operation({ forward_on_error: true }),
      parameters: [{ name: "n", in: "query", schema: { type: "integer" } }],
    },
  },
  "/unchecked": { get: operation({ validate_responses: false }) },
};
const upstream = await useUpstream();
const gateway = await useGateway(...mounting(upstream, { "api.yaml": document(paths) }));

function answer(status, body, headers = {}, path = "/strict", request = {}) {
  upstream.reply = (response) =>
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(body);
  return gateway.send(path, request);
}

test.each([
  [200, "exact"],
  [203, "range"],
  [404, "other"],
])("%i is held to the entry that needs `%s`", async (status, key) => {
  expect((await answer(status, `{"${key}":1}`)).status).toBe(status);
  expect((await answer(status, "{}")).json).toMatchObject({
    status: 502,
    errors: [{ in: "response", pointer: `/${key}` }],
  });
});

test("a range covers JSON types only", async () => {
  expect((await answer(202, "{}", { "content-type": "application/hal+json" })).status).toBe(502);
  expect((await answer(202, "{}", { "content-type": "text/plain" })).status).toBe(202);
});

test("what is not a whole JSON body of a declared type passes", async () => {
  expect((await answer(201, "{}")).status).toBe(201);
  expect((await answer(200, "")).status).toBe(200);
  expect((await answer(206, '{"ra')).status).toBe(206);
  expect((await answer(200, "{}", { "content-type": "application/problem+json" })).status).toBe(200);
  expect(
    (await answer(200, "{}", { "content-length": 2 }, "/strict", { method: "HEAD" })).headers[
      "content-length"
    ],
  ).toBe("2");
});

test.each([
  ["gzip", gzipSync, gunzipSync],
  ["br", brotliCompressSync, brotliDecompressSync],
  ["deflate", deflateSync, inflateSync],
])(
  "a %s body is checked, and arrives readable whether or not it is within the limit",
  async (coding, pack, unpack) => {
    const send = (text) => {
      const packed = pack(text);
      return answer(200, packed, { "content-encoding": coding, "content-length": packed.length }, "/strict", {
        headers: { "accept-encoding": coding },
      });
    };
    expect((await send("{}")).status).toBe(502);
    for (const text of ['{"exact":1}', "{}".padEnd(100_000)]) {
      const { status, headers, bytes } = await send(text);
      expect([status, headers["content-encoding"], unpack(bytes).toString()]).toEqual([200, coding, text]);
    }
  },
);

test("a body over the limit passes whole, with or without a length", async () => {
  const body = JSON.stringify({ list: Array.from({ length: 50_000 }, (_, n) => n) });
  for (const headers of [{}, { "content-length": body.length }])
    expect((await answer(200, body, headers)).text).toBe(body);
});

test("large bodies are held only as far as memory allows, and give it back", async () => {
  const open = [];
  upstream.reply = (response) => {
    open.push(response);
    response.writeHead(200, { "content-type": "application/json" }).write('{"exact":1}'.padEnd(9_000_000));
  };
  const answers = [1, 2, 3].map(() => gateway.send("/lenient"));
  expect((await Promise.race(answers)).status).toBe(503);
  for (const response of open) response.end();
  expect((await Promise.all(answers)).map(({ status }) => status).sort()).toEqual([200, 200, 503]);
  expect((await answer(200, '{"exact":1}'.padEnd(9_000_000), {}, "/lenient")).status).toBe(200);
});

test("a body that breaks off is a 502", async () => {
  upstream.reply = (response) => {
    response
      .writeHead(200, { "content-type": "application/json", "content-length": 100 })
      .write("{", () => response.destroy());
  };
  expect((await gateway.send("/strict")).status).toBe(502);
});

test("permissive mode marks a wrong response, unless the request was wrong too", async () => {
  const marked = await answer(200, "{", { "set-cookie": ["a=1", "b=2"] }, "/lenient");
  expect([marked.status, marked.text, marked.headers["set-cookie"]]).toEqual([200, "{", ["a=1", "b=2"]]);
  expect(marked.headers["x-gateway-error"]).toMatch(/^Invalid JSON in upstream response: /);
  expect((await answer(200, "{", {}, "/lenient?n=x")).headers["x-gateway-error"]).toBeUndefined();
});

test.each([
  ["/strict", "text/event-stream"],
  ["/strict", "application/x-ndjson"],
  ["/unchecked", "application/json"],
])("%s does not hold back %s", async (path, type) => {
  upstream.reply = (response) => response.writeHead(202, { "content-type": type }).write("first");
  const request = http.get(gateway.url + path, { agent: false });
  const [response] = await once(request, "response");
  expect(String(await once(response, "data"))).toBe("first");
  request.destroy();
});
