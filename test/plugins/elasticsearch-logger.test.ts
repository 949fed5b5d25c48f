import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";
import { expectDropped, useSink } from "../support/sink.ts";

const upstream = await useUpstream();
const sink = await useSink();
const options = {
  endpoint_addrs: [`${sink.url}/`],
  field: { index: "gw-$http_x_team-{%Y.%m.%d}", type: "_doc" },
  auth: { username: "gateway", password: "pässword" },
  batch_max_size: 2,
};
const gateway = await useGateway({
  routes: [{ uri: "/a", upstream: upstream.url, plugins: { "elasticsearch-logger": options } }],
});

test("entries go to the bulk API, and a client's text stays text in the index", async () => {
  for (const team of ["red", '"}}{%Y}']) await gateway.send("/a", { headers: { "x-team": team } });
  const [{ url, headers, text }] = await sink.calls();
  expect([url, headers["content-type"]]).toEqual(["/_bulk", "application/x-ndjson"]);
  expect(headers.authorization).toBe(`Basic ${Buffer.from("gateway:pässword").toString("base64")}`);
  expect(text.at(-1)).toBe("\n");
  const [first, entry, second] = text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const day = new Date(entry.start_time).toISOString().slice(0, 10).replaceAll("-", ".");
  expect(first).toEqual({ index: { _index: `gw-red-${day}` } });
  expect(second.index._index).toContain('gw-"}}{%Y}-');
});

test("entries that are refused within a 200 are counted", async () => {
  const items = [
    { index: { status: 201 } },
    { index: { status: 400, error: { type: "mapper_parsing_exception" } } },
  ];
  sink.reply = (response) => response.end(JSON.stringify({ took: 3, errors: true, items }));
  await Promise.all([gateway.send("/a"), gateway.send("/a")]);
  await expectDropped(gateway, "elasticsearch-logger", "refused").toBe(1);
});

test.each([
  [{ endpoint_addr: "http://b.test" }, "needs exactly one of"],
  [{ field: { index: "a-{%W}" } }, "has `%W`"],
  [{ field: { index: "a-$arg_x" } }, "a query's value"],
])("check finds %j", async (changed, message) =>
  expect(await faultsOfPlugins({ "elasticsearch-logger": { ...options, ...changed } })).toContain(message),
);
