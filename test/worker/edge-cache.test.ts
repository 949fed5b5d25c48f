import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";

// Nothing local has Cloudflare's cache, so this tells the upstream what each call would have asked of it.
const SPY = `const send = fetch;
globalThis.fetch = (input, init) => {
  const request = new Request(input, init);
  request.headers.set("x-cf", JSON.stringify(request.cf ?? {}));
  return send(request);
};
export default { name: "spy", priority: 7, schema: {}, create: () => ({}) };`;

const upstream = await useUpstream();
const cached = { upstream: upstream.url, config: { edge_cache: true } };
const gateway = await useGateway(
  {
    custom_plugins: ["spy.js"],
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "k" } } }],
    routes: [
      { uri: "/export.csv", upstream: upstream.url },
      { uri: "/logo.png", ...cached },
      { uri: "/mine.pdf", ...cached, plugins: { "key-auth": {} } },
      { uri: "/asked.pdf", ...cached, plugins: { "forward-auth": { uri: `${upstream.url}/auth.js` } } },
    ],
  },
  { target: "deploy", files: { "spy.js": SPY } },
);

test.each([
  ["/export.csv", [true]],
  ["/logo.png", [false]],
  ["/mine.pdf", [true]],
  ["/asked.pdf", [true, true]],
])("the calls for %s bypass Cloudflare's cache: %j", async (path, bypasses) => {
  expect((await gateway.send(path, { headers: { apikey: "k" } })).status).toBe(200);
  expect(upstream.seen.map(({ headers }) => JSON.parse(headers["x-cf"]))).toEqual(
    bypasses.map((does) => (does ? { cacheTtl: -1, cacheLevel: "bypass" } : {})),
  );
  for (const { headers } of upstream.seen) expect(headers["cache-control"] ?? headers.pragma).toBeUndefined();
});
