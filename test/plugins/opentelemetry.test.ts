import { createRequire } from "node:module";
import { connect } from "node:net";
import { defaultTextMapGetter, ROOT_CONTEXT } from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import { expect, test } from "vitest";
import { parseTraceparent } from "../../src/plugins/opentelemetry/trace-context.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { faultsOfPlugins } from "../support/project.ts";
import { seeded } from "../support/random.ts";
import { expectDropped, useSink } from "../support/sink.ts";

// The last release that ships the official schema as generated code.
const { ExportTraceServiceRequest } = createRequire(import.meta.url)(
  "@opentelemetry/otlp-transformer/build/src/generated/root.js",
).opentelemetry.proto.collector.trace.v1;

const upstream = await useUpstream();
const collector = await useSink();
const traced = (sampler, rest) => ({ opentelemetry: { sampler, ...rest } });
const ALWAYS = { name: "always_on" };
const nodes = [
  { host: "127.0.0.1", port: await closedPort(), weight: 1, priority: 1 },
  { host: "127.0.0.1", port: upstream.port, weight: 1 },
];
const gateway = await useGateway({
  plugin_metadata: {
    opentelemetry: {
      trace_id_source: "x-request-id",
      resource: { "service.name": "gateway", replicas: 2 },
      collector: { address: collector.address, request_headers: { "x-team": "red" } },
      batch_span_processor: { inactive_timeout: 0.05 },
    },
  },
  consumers: [{ username: "ann", plugins: { "key-auth": { key: "key-ann" }, ...traced(ALWAYS) } }],
  routes: [
    {
      id: "orders",
      uri: "/orders/:id",
      upstream: { nodes },
      plugins: traced(ALWAYS, {
        additional_attributes: ["args"],
        additional_header_prefix_attributes: ["x-my-*"],
      }),
    },
    { uri: "/keyed", upstream: upstream.url, plugins: { ...traced(ALWAYS), "key-auth": {} } },
    { uri: "/parent", upstream: upstream.url, plugins: traced({ name: "parent_base" }) },
    {
      uri: "/half",
      upstream: upstream.url,
      plugins: traced({ name: "trace_id_ratio", options: { fraction: 0.5 } }),
    },
  ],
});

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT = "00f067aa0ba902b7";
const propagator = new W3CTraceContextPropagator();

/** The spans of an export, which must come out of the official schema's encoding as they went in. */
function spansIn({ text }) {
  const asBytes = (key, value) =>
    /(?:trace|span)Id$/i.test(key) ? Buffer.from(value, "hex").toString("base64") : value;
  const sent = JSON.parse(text, asBytes);
  const decoded = ExportTraceServiceRequest.decode(
    ExportTraceServiceRequest.encode(ExportTraceServiceRequest.fromObject(sent)).finish(),
  );
  expect(ExportTraceServiceRequest.toObject(decoded, { longs: String, bytes: String })).toEqual(sent);
  return JSON.parse(text).resourceSpans[0].scopeSpans[0].spans.map((span) => ({
    ...span,
    attributes: Object.fromEntries(span.attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
  }));
}

test("a server span has a client span for each attempt, and an upstream with the SDK joins the trace", async () => {
  const headers = {
    traceparent: `00-${TRACE}-${PARENT}-00`,
    tracestate: "a=1",
    "x-my-id": "7",
    "x-my-token": "s3cret",
  };
  await gateway.send("/orders/7?q=s3cret", { headers });
  const [call] = await collector.calls();
  expect([call.url, call.headers["x-team"]]).toEqual(["/v1/traces", "red"]);
  expect(call.text).not.toContain("s3cret");
  const [server, failed, answered] = spansIn(call);
  expect(server).toMatchObject({ traceId: TRACE, parentSpanId: PARENT, name: "GET /orders/:id", kind: 2 });
  expect(server.status).toEqual({});
  expect(server.attributes).toMatchObject({
    "url.path": "/orders/7",
    "url.query": "q=***",
    "http.response.status_code": "200",
    "apisix.route_id": "orders",
    args: "q=***",
    "x-my-id": "7",
  });
  expect(failed).toMatchObject({ kind: 3, parentSpanId: server.spanId, status: { code: 2 } });
  expect(failed.attributes["error.type"]).toBe("upstream_unreachable");
  expect(answered.attributes).toMatchObject({
    "url.full": `${upstream.url}/orders/7?q=***`,
    "http.request.resend_count": "1",
  });

  const context = propagator.extract(ROOT_CONTEXT, upstream.last.headers, defaultTextMapGetter);
  const own = new BasicTracerProvider().getTracer("shop").startSpan("handler", {}, context);
  expect(own.isRecording()).toBe(true);
  expect(own.parentSpanContext).toMatchObject({ traceId: TRACE, spanId: answered.spanId });
  expect(own.spanContext().traceState.get("a")).toBe("1");
  await expect.poll(() => gateway.logs().at(-1)?.trace_id).toBe(TRACE);
});

test("a refusal is a span by itself, and no error of the gateway's", async () => {
  await gateway.send("/keyed", { method: "PURGE" });
  const [span, ...others] = spansIn((await collector.calls())[0]);
  expect([span.name, span.status, span.parentSpanId, others]).toEqual(["HTTP /keyed", {}, undefined, []]);
  expect(span.attributes).toMatchObject({
    "http.request.method": "_OTHER",
    "gatehouse.refused_by": "key-auth",
  });
});

test.each([
  ["/parent", { traceparent: `00-${TRACE}-${PARENT}-fe` }, `^00-${TRACE}-(?!${PARENT})\\w{16}-02$`, "a=1"],
  ["/parent", { traceparent: `cc-${TRACE}-${PARENT}-00-more` }, `^00-${TRACE}-\\w{16}-00$`, "a=1"],
  ["/parent", { traceparent: `ff-${TRACE}-${PARENT}-01` }, `^00-(?!${TRACE})\\w{32}-\\w{16}-00$`, undefined],
  ["/half", { "x-request-id": "8".repeat(32) }, "^00-8{32}-\\w{16}-00$", undefined],
])("an unsampled request to %s with %j still passes its trace on", async (path, headers, sent, state) => {
  await gateway.send(path, { headers: { ...headers, tracestate: "a=1" } });
  expect(upstream.last.headers.traceparent).toMatch(new RegExp(sent));
  expect(upstream.last.headers.tracestate).toBe(state);
});

test("only the sampled requests are exported", async () => {
  await gateway.send("/half", { headers: { "x-request-id": "7".repeat(32) } });
  expect(spansIn((await collector.calls())[0]).map(({ traceId }) => traceId)).toEqual(
    Array(2).fill("7".repeat(32)),
  );
});

test("an export is sent again after a 503, but not after a 400 or a partial success", async () => {
  const sampled = { headers: { traceparent: `00-${TRACE}-${PARENT}-01` } };
  const replies = [[503], [200, '{"partialSuccess":{"rejectedSpans":"1"}}'], [400]];
  collector.reply = (response) => {
    const [status, body] = replies.shift();
    response.writeHead(status).end(body);
  };
  await gateway.send("/parent", sampled);
  await expectDropped(gateway, "opentelemetry", "refused").toBe(1);
  await gateway.send("/parent", sampled);
  await expectDropped(gateway, "opentelemetry", "failed").toBe(2);
  expect(collector.seen).toHaveLength(3);
  expect(collector.seen[1].text).toBe(collector.seen[0].text);
});

test("a damaged traceparent is read as the official propagator reads it", () => {
  const random = seeded(21);
  for (let round = 0; round < 3000; round++) {
    const signs = [
      ...`${random.pick(["00", "01", "ff"])}-${random.pick([TRACE, "0".repeat(32)])}-${PARENT}-01`,
    ];
    for (let edits = random.int(0, 2); edits > 0; edits--)
      signs.splice(
        random.int(0, signs.length),
        random.int(0, 1),
        ...random.list(0, 1, () => random.pick([..."0aF-x"])),
      );
    const traceparent = signs.join("");
    const context = propagator.extract(ROOT_CONTEXT, { traceparent }, defaultTextMapGetter);
    const theirs = new BasicTracerProvider().getTracer("t").startSpan("s", {}, context).parentSpanContext;
    expect(parseTraceparent(traceparent)?.spanId, traceparent).toBe(theirs?.spanId);
  }
});

test("check warns without the metadata, and refuses a credential as an attribute", async () => {
  expect(await faultsOfPlugins(traced(ALWAYS))).toContain("does nothing without its `plugin_metadata`");
  const plugins = {
    ...traced(ALWAYS, { additional_header_prefix_attributes: ["x-*"] }),
    "key-auth": { header: "x-k" },
  };
  expect(await faultsOfPlugins(plugins, { plugin_metadata: { opentelemetry: {} } })).toContain(
    "finds a credential",
  );
});

test("a trace goes on when the consumer's plugin replaces the one that began it", async () => {
  await gateway.send("/keyed", { headers: { apikey: "key-ann", traceparent: `00-${TRACE}-${PARENT}-01` } });
  const kinds = () =>
    collector.seen
      .flatMap(spansIn)
      .filter(({ traceId }) => traceId === TRACE)
      .map(({ kind }) => kind);
  await expect.poll(kinds, { timeout: 10_000 }).toEqual([2, 3]);
});

test("a call that the client gives up on has its span", async () => {
  const arrived = new Promise((resolve) => {
    upstream.reply = resolve;
  });
  const socket = connect(gateway.port, "127.0.0.1");
  socket.write(`GET /parent HTTP/1.1\r\nHost: a\r\ntraceparent: 00-${TRACE}-${PARENT}-01\r\n\r\n`);
  await arrived;
  socket.resetAndDestroy();
  const call = () =>
    collector.seen.flatMap(spansIn).find(({ spanId }) => upstream.last.headers.traceparent.includes(spanId));
  await expect
    .poll(call, { timeout: 10_000 })
    .toMatchObject({ kind: 3, attributes: { "error.type": "client_gone" } });
});
