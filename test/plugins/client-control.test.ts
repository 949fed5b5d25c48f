import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";

const upstream = await useUpstream();
const routes = {
  "/small": { "client-control": { max_body_size: 100 } },
  "/small/held": { "client-control": { max_body_size: 100 }, "request-validation": { body_schema: {} } },
  "/large": { "client-control": { max_body_size: 3_000_000 } },
  "/tried": { "client-control": { max_body_size: 1, _meta: { report_only: true } } },
  "/any": { "client-control": {} },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });

const framings = [{}, { "transfer-encoding": "chunked" }];

test.each([
  ["POST", "/small", 100],
  ["POST", "/small/held", 100],
  ["PUT", "/large", 3_000_000],
])("lets %s %s have %i bytes and no more", async (method, path, limit) => {
  for (const headers of framings) {
    const send = (size) => gateway.send(path, { method, headers, body: `"${"x".repeat(size - 2)}"` });
    expect((await send(limit)).status).toBe(200);
    expect(await send(limit + 1)).toMatchObject({
      status: 413,
      json: { detail: `Request body too large: the limit is ${limit} bytes` },
    });
  }
  expect(upstream.seen.map(({ bytes }) => bytes.length)).toEqual([limit, limit]);
});

test("counts the chunked body of a GET too", async () => {
  const request = { method: "GET", headers: framings[1], body: "x".repeat(101) };
  expect((await gateway.send("/small", request)).status).toBe(413);
});

test("never lets an upload that breaks off look whole", async () => {
  const client = connect(gateway.port, "127.0.0.1");
  const arriving = once(upstream.server, "request");
  client.write("POST /any HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n3\r\nabc\r\n");
  await arriving;
  expect(await text(client.end())).toContain("Request body was cut off");
  expect(upstream.seen).toEqual([]);
});

test("refuses nothing while it only reports", async () => {
  for (const headers of framings)
    expect((await gateway.send("/tried", { headers, body: "abc" })).status).toBe(200);
});

test("sets no limit by default", async () => {
  expect((await gateway.send("/any", { body: "x" })).status).toBe(200);
});
