// These plugins prove the contract: a copy of one's folder works as a custom plugin.
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { read } from "../support/markdown.ts";
import { useSink } from "../support/sink.ts";

const NAMES = ["proxy-cache", "api-breaker", "http-logger"];
const copyOf = (path) =>
  read(`src/plugins/${path}`)
    .replace(/"\.\.\/\.\.\/sdk([\w/]*?)(?:\/index)?\.ts"/g, '"gatehouse$1"')
    .replace(/^ {2}name: "/m, "$&my-");
const paths = NAMES.flatMap((name) => readdirSync(`src/plugins/${name}`).map((file) => `${name}/${file}`));

const upstream = await useUpstream();
const sink = await useSink();
const plugins = {
  "my-proxy-cache": {},
  "my-api-breaker": { break_response_code: 503, unhealthy: { failures: 1 } },
  "my-http-logger": {
    uri: sink.url,
    batch_max_size: 4,
    log_format: { cache: "$upstream_cache_status", status: "$status" },
  },
};
const gateway = await useGateway(
  {
    custom_plugins: NAMES.map((name) => `./${name}/index.ts`),
    routes: [{ id: "all", uri: "/*", upstream: upstream.url, plugins }],
  },
  { files: Object.fromEntries(paths.map((path) => [path, copyOf(path)])) },
);

test("copies of proxy-cache, api-breaker and http-logger work together as custom plugins", async () => {
  upstream.reply = (response, { url }) => response.writeHead(url === "/bad" ? 500 : 200).end("text");
  for (const path of ["/good", "/good", "/bad", "/bad"]) await gateway.send(path);
  const [{ json }] = await sink.calls();
  expect(json.map(({ cache, status }) => `${cache} ${status}`)).toEqual([
    "MISS 200",
    "HIT 200",
    "MISS 500",
    "undefined 503",
  ]);
});
