import { createHash, createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { basic, holder } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";
import { seeded } from "../support/random.ts";

const upstream = await useUpstream();
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
const gateway = await useGateway({
  consumers: [holder("signer", "hmac-auth", { key_id: "k1", secret_key: "s3cret" }), { username: "guest" }],
  routes: [
    route("/hmac*", { "hmac-auth": {} }),
    route("/strict", {
      "hmac-auth": { allowed_algorithms: ["hmac-sha512"], signed_headers: ["Date", "X-Order"] },
    }),
    route("/body", {
      "hmac-auth": { validate_request_body: true, max_req_body_size: 10, hide_credentials: true },
    }),
    route("/lobby", { "hmac-auth": { anonymous_consumer: "guest", hide_credentials: true } }),
  ],
});

const REFUSAL = "client request can't be validated";

function signed(
  target,
  { hash = "sha256", secret = "s3cret", keyId = "k1", age = 0, extra = {}, names } = {},
) {
  const headers = { date: new Date(Date.now() - age * 1000).toUTCString(), ...extra };
  const covered = names ?? ["@request-target", ...Object.keys(headers)];
  const lines = covered.map((name) => (name === "@request-target" ? target : `${name}: ${headers[name]}`));
  const signature = createHmac(hash, secret)
    .update(`${[keyId, ...lines].join("\n")}\n`)
    .digest("base64");
  const authorization = `Signature keyId="${keyId}",algorithm="hmac-${hash}",headers="${covered.join(" ")}",signature="${signature}"`;
  return { ...headers, authorization };
}

test.each(["sha1", "sha256", "sha512"])("%s signs the target as it was sent", async (hash) => {
  const path = "/hmac/a%20b//{c}?z=1&a=%2f";
  expect((await gateway.send(path, { headers: signed(`GET ${path}`, { hash, age: 200 }) })).status).toBe(200);
  expect(upstream.last.headers["x-consumer-username"]).toBe("signer");
});

test.each([
  ["another path", "/hmac?a=2", signed("GET /hmac?a=1")],
  ["another method", "/hmac", signed("POST /hmac")],
  ["another secret", "/hmac", signed("GET /hmac", { secret: "x" })],
  ["an unknown key", "/hmac", signed("GET /hmac", { keyId: "k2" })],
  ["an old date", "/hmac", signed("GET /hmac", { age: 600 })],
  ["a date to come", "/hmac", signed("GET /hmac", { age: -900 })],
  ["no date", "/hmac", signed("GET /hmac", { extra: { date: "soon" } })],
  ["an unsigned date", "/hmac", signed("GET /hmac", { names: ["@request-target"] })],
  ["an absent header", "/hmac", signed("GET /hmac", { names: ["date", "(x)"] })],
  ["a header named twice", "/hmac", signed("GET /hmac", { names: ["date", "date"] })],
  ["an unknown algorithm", "/hmac", signed("GET /hmac", { hash: "sha384" })],
  ["an algorithm that is not allowed", "/strict", signed("GET /strict", { extra: { "x-order": "1" } })],
  ["a header left unsigned", "/strict", signed("GET /strict", { hash: "sha512" })],
])("%s is refused", async (_, path, headers) => {
  const response = await gateway.send(path, { headers });
  expect(response).toMatchObject({ status: 401, json: { message: REFUSAL } });
  expect(response.headers["www-authenticate"]).toBe('hmac realm="hmac"');
});

test("the route's algorithm and headers pass", async () => {
  const headers = signed("GET /strict", { hash: "sha512", extra: { "X-ORDER": "1" } });
  expect((await gateway.send("/strict", { headers })).status).toBe(200);
});

test("says when the header is absent or of another scheme", async () => {
  expect((await gateway.send("/hmac")).json.message).toBe(`${REFUSAL}: missing Authorization header`);
  expect((await gateway.send("/hmac", { headers: basic("a:b") })).json.message).toBe(
    `${REFUSAL}: Authorization header does not start with 'Signature'`,
  );
});

test("a damaged or repeated header is a 401", async () => {
  const random = seeded(3);
  const { date, authorization: good } = signed("GET /hmac");
  const damaged = random.list(40, 40, () => {
    const at = random.int(0, good.length - 1);
    return good.slice(0, at) + random.pick(['"', "\\", "é", "@@", "!,"]) + good.slice(at);
  });
  for (const authorization of [...damaged, [good, good], [good, ""], `${good},keyId="k1"`]) {
    expect(
      (await gateway.send("/hmac", { headers: { date, authorization } })).status,
      `${authorization}`,
    ).toBe(401);
  }
});

test("the body is held to its digest and its limit", async () => {
  const post = async (body, digested) => {
    const extra = digested && {
      digest: `SHA-256=${createHash("sha256").update(digested).digest("base64")}`,
    };
    return (await gateway.send("/body", { body, headers: signed("POST /body", { extra }) })).status;
  };
  expect([await post("abc", "abd"), await post("abc"), await post("a".repeat(11), "a".repeat(11))]).toEqual([
    401, 401, 413,
  ]);
  expect(await post("abc", "abc")).toBe(200);
  expect([upstream.last.text, upstream.last.headers.authorization]).toEqual(["abc", undefined]);
});

test("a wrong signature falls back, hidden", async () => {
  await gateway.send("/lobby", { headers: signed("GET /elsewhere") });
  expect([upstream.last.headers["x-consumer-username"], upstream.last.headers.authorization]).toEqual([
    "guest",
    undefined,
  ]);
});

test.each([
  [{ key_id: "same", secret_key: "s" }, "`key_id` of consumer:b is also that of consumer:a"],
  [{ key_id: "same" }, "needs `secret_key`"],
])("check refuses two consumers with %j", async (options, message) => {
  expect(
    await faultsOfPlugins({}, { consumers: ["a", "b"].map((name) => holder(name, "hmac-auth", options)) }),
  ).toContain(message);
});
