import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { holder } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const sha256 = (text) => createHash("sha256").update(text).digest("hex");

const KEPT_BACK = ["proxy-authorization", "x-consumer-key"];

const upstream = await useUpstream();
const route = (uri, options) => ({ uri, upstream: upstream.url, plugins: { "key-auth": options } });
const gateway = await useGateway(
  {
    consumers: [
      holder("ada", "key-auth", { key: "ada key+é" }),
      holder("bo", "key-auth", { key: "bo-key" }),
      holder("hashed", "key-auth", { key_sha256: sha256("hashed-key") }),
      holder("capitals", "key-auth", { key_sha256: sha256("capitals-key").toUpperCase() }),
      holder("env", "key-auth", { key: "$ENV://SET" }),
      holder("unset", "key-auth", { key: "$ENV://UNSET" }),
      holder("empty", "key-auth", { key: "$ENV://EMPTY" }),
      holder("twin-1", "key-auth", { key: "$ENV://TWIN_1" }),
      holder("twin-2", "key-auth", { key: "$ENV://TWIN_2" }),
      { username: "guest" },
      ...Array.from({ length: 2000 }, (_, n) => holder(`user-${n}`, "key-auth", { key: `key-${n}` })),
    ],
    routes: [
      route("/plain", { key: "on-the-route" }),
      route("/hidden", { hide_credentials: true }),
      route("/lobby", { hide_credentials: true, anonymous_consumer: "guest" }),
      route("/renamed", { header: "X-Key", query: "k", realm: "shop floor" }),
      ...KEPT_BACK.map((header) => route(`/${header}`, { header })),
    ],
  },
  { env: { SET: "env-key", EMPTY: "", TWIN_1: "twin", TWIN_2: "twin" } },
);

test.each([
  ["bo-key", "bo"],
  ["hashed-key", "hashed"],
  ["capitals-key", "capitals"],
  ["env-key", "env"],
  ["key-0", "user-0"],
  ["key-1999", "user-1999"],
])("%s names %s", async (apikey, username) => {
  expect((await gateway.send("/plain", { headers: { apikey } })).status).toBe(200);
  expect(upstream.last.headers).toMatchObject({ "x-consumer-username": username, apikey });
});

test("a key in the query is decoded, and loses to the header", async () => {
  await gateway.send("/plain?apikey=ada+key%2B%C3%A9");
  expect(upstream.last.headers["x-consumer-username"]).toBe("ada");
  expect((await gateway.send("/plain?apikey=bo-key", { headers: { apikey: "" } })).status).toBe(401);
});

test("no key gets a challenge", async () => {
  const response = await gateway.send("/renamed?apikey=bo-key", { headers: { apikey: "bo-key" } });
  expect(response).toMatchObject({ status: 401, json: { message: "Missing API key in request" } });
  expect(response.headers).toMatchObject({
    "www-authenticate": 'apikey realm="shop floor"',
    "content-type": "application/json",
  });
  expect((await gateway.send("/renamed?k=bo-key")).status).toBe(200);
  expect((await gateway.send("/renamed", { headers: { "x-key": "bo-key" } })).status).toBe(200);
});

test.each([
  ["an empty key", ""],
  ["another case", "BO-KEY"],
  ["a prefix", "bo-ke"],
  ["the key twice over", "bo-keybo-key"],
  ["a repeated header", ["bo-key", "bo-key"]],
  ["a huge key", "k".repeat(30_000)],
  ["a digest", sha256("hashed-key")],
  ["a reference's own text", "$ENV://UNSET"],
  ["a set reference's text", "$ENV://SET"],
  ["a value that two consumers' references hold", "twin"],
  ["the route's `key`", "on-the-route"],
  ["a member of every object", "__proto__"],
])("%s is invalid", async (_, apikey) => {
  const response = await gateway.send("/plain", { headers: { apikey } });
  expect(response).toMatchObject({ status: 401, json: { message: "Invalid API key in request" } });
  expect(upstream.seen).toEqual([]);
});

test.each(["apikey=bo-key&apikey=bo-key", "apikey=bo-key&%61pikey=x", "apikey", "apikey=%ff%"])(
  "?%s is invalid",
  async (query) => {
    expect((await gateway.send(`/plain?${query}`)).json.message).toBe("Invalid API key in request");
  },
);

test("hiding removes the one that was used and leaves the rest as it was", async () => {
  await gateway.send("/hidden?z=%7e&apikey=bo-key&a=1+2");
  expect(upstream.last.url).toBe("/hidden?z=%7e&a=1+2");
  await gateway.send("/hidden?apikey=other", { headers: { apikey: "bo-key" } });
  expect(upstream.last.url).toBe("/hidden?apikey=other");
  expect(upstream.last.headers.apikey).toBeUndefined();
});

test.each(KEPT_BACK)("the key may be in %s, which no upstream gets", async (header) => {
  expect((await gateway.send(`/${header}`, { headers: { [header]: "bo-key" } })).status).toBe(200);
  expect(upstream.last.headers[header]).toBeUndefined();
});

test("the anonymous fallback hides both", async () => {
  await gateway.send("/lobby?apikey=bo-key", { headers: { apikey: "wrong" } });
  expect(upstream.last).toMatchObject({ url: "/lobby", headers: { "x-consumer-username": "guest" } });
  expect(upstream.last.headers.apikey).toBeUndefined();
});

test.each([
  [[{}], "needs `key` or `key_sha256`"],
  [[{ key: "" }], "`key` must not be empty"],
  [[{ key: "k", key_sha256: sha256("k") }], "not both"],
  [[{ key_sha256: "abc" }], "64 hexadecimal digits"],
  [[{ key_sha256: sha256("") }], "empty key"],
  [[{ key: "shared" }, { key: "shared" }], "`key` of consumer:c1 is also that of consumer:c0"],
  [[{ key: "shared" }, { key_sha256: sha256("shared") }], "`key_sha256` of consumer:c1 is also"],
])("check refuses %j", async (credentials, message) => {
  const consumers = credentials.map((options, n) => holder(`c${n}`, "key-auth", options));
  expect(await faultsOfPlugins({ "key-auth": {} }, { consumers })).toContain(message);
});

test.each([
  [{ anonymous_consumer: "phantom" }, "`phantom`, who is not a consumer"],
  [{ realm: "a\\b" }, "`realm` must be"],
  [{ realm: "r".repeat(129) }, "`realm` must be"],
])("check refuses %j on a route", async (options, message) => {
  expect(await faultsOfPlugins({ "key-auth": options })).toContain(message);
});
