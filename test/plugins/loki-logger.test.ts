import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { expectDropped, useSink } from "../support/sink.ts";

const upstream = await useUpstream();
const sink = await useSink();
const gateway = await useGateway({
  global_rules: {
    "loki-logger": {
      endpoint_addrs: [sink.url],
      tenant_id: "shop",
      headers: { Authorization: "Basic abc" },
      log_labels: { job: "gateway", answer: "$route_id/$status" },
      batch_max_size: 3,
    },
  },
  routes: [{ id: "a", uri: "/a", upstream: upstream.url }],
});

test("entries are pushed as one stream for each set of labels", async () => {
  sink.reply = (response) => response.writeHead(204).end();
  for (const path of ["/a", "/nowhere", "/a"]) await gateway.send(path);
  const [{ url, headers, json }] = await sink.calls();
  expect(url).toBe("/loki/api/v1/push");
  expect(headers).toMatchObject({ "x-scope-orgid": "shop", authorization: "Basic abc" });
  expect(json.streams.map(({ stream, values }) => [stream, values.length])).toEqual([
    [{ job: "gateway", answer: "a/200" }, 2],
    [{ job: "gateway", answer: "/404" }, 1],
  ]);
  const [time, line] = json.streams[0].values[0];
  expect(time).toBe(`${JSON.parse(line).start_time}000000`);
});

test("a redirect is a failure, and is not followed", async () => {
  sink.reply = (response) => response.writeHead(307, { location: `${upstream.url}/elsewhere` }).end();
  for (let sent = 0; sent < 3; sent++) await gateway.send("/nowhere");
  await expectDropped(gateway, "loki-logger", "failed").toBe(3);
  expect(upstream.seen).toEqual([]);
});
