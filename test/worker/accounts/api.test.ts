import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { startGateway, useGateway, useUpstream } from "../../support/gateway.ts";
import { apiOf, monthly, shopOf, TOKENS, tally } from "./support.ts";

const upstream = await useUpstream();
const gateway = await useGateway(shopOf(upstream), { env: TOKENS });
const api = apiOf(gateway.port);
const call = (key, path = "/open") => gateway.send(path, { headers: { apikey: key } });
const statusOf = async (...args) => (await call(...args)).status;
const sha256 = (text) => createHash("sha256").update(text).digest("hex");

describe("a consumer", () => {
  test("is added, replaced, patched and deleted", async () => {
    const fields = { group_id: "free", labels: { team: "red" }, billing_day: 31 };
    expect(await api("PUT /consumers/ada", fields)).toMatchObject({ status: 201, json: fields });
    const { json: shown } = await api("GET /consumers/ada");
    expect(await api("PUT /consumers/ada", shown)).toMatchObject({ status: 200, json: fields });
    const { json: patched } = await api("PATCH /consumers/ada", { labels: null, disabled: true });
    expect(patched).toEqual({ ...shown, labels: undefined, disabled: true, updated_at: expect.any(String) });
    expect((await api("PUT /consumers/ada", {})).json).not.toHaveProperty("group_id");
    expect((await api("DELETE /consumers/ada")).status).toBe(204);
    for (const method of ["GET", "PATCH", "DELETE"])
      expect((await api(`${method} /consumers/ada`)).status).toBe(404);
  });

  test("reaches the upstream by name, with its labels and its group's plugins", async () => {
    const { key, id } = await api.signUp("Zoë/ü 100%", { group_id: "slow", labels: { custom_id: "a\r\nb" } });
    expect([await statusOf(key), await statusOf(key)]).toEqual([200, 503]);
    const { headers } = upstream.last;
    expect(Buffer.from(headers["x-consumer-username"], "latin1").toString()).toBe("Zoë/ü 100%");
    expect(headers).toMatchObject({ "x-credential-identifier": id, "x-consumer-custom-id": "a%0D%0Ab" });
  });

  test("that is disabled gets 403, and not the anonymous consumer", async () => {
    const { key } = await api.signUp("off");
    await call(key);
    await api("PATCH /consumers/off", { disabled: true });
    expect([await statusOf(key), await statusOf(key, "/guest")]).toEqual([403, 403]);
    await api("PATCH /consumers/off", { disabled: false });
    expect(await statusOf(key)).toBe(200);
  });

  test("takes its keys with it, and a new one of its name does not inherit them", async () => {
    const { key } = await api.signUp("gone");
    await call(key);
    await api("DELETE /consumers/gone");
    await api("PUT /consumers/gone", {});
    expect(await statusOf(key)).toBe(401);
    expect((await api("GET /consumers/gone/keys")).json).toEqual({ items: [] });
  });

  test("is one writer's whole result after many writes at once", async () => {
    const fieldsOf = (index) => ({ labels: { index: `${index}` }, billing_day: index + 1 });
    const answers = await Promise.all(
      Array.from({ length: 12 }, (_, index) => api("PUT /consumers/raced", fieldsOf(index))),
    );
    expect(tally(answers)).toEqual({ 200: 11, 201: 1 });
    const { json } = await api("GET /consumers/raced");
    expect(json).toMatchObject(fieldsOf(Number(json.labels.index)));
  });

  test("is listed once, in the order of code points", async () => {
    const names = ["list-a", "list-b", "list-\uff5e", "list-😀", "list-😀😀"];
    for (const name of names.toReversed()) await api(`PUT /consumers/${encodeURIComponent(name)}`, {});
    const listed = (await api.all("/consumers?source=stored&limit=2")).map(({ username }) => username);
    expect(listed.filter((name) => name.startsWith("list-"))).toEqual(names);
    expect((await api("GET /consumers")).json.map(({ username }) => username)).toEqual(["fixed", "guest"]);
  });
});

describe("a key", () => {
  test("is shown once, and stays out of lists and logs, where each write has a line", async () => {
    const { key, id } = await api.signUp("keyed", {}, { name: "ci", scopes: ["read"] });
    expect(key).toMatch(/^gatehouse_sk_[0-9a-f]{56}$/);
    await call(key);
    const { json, text } = await api("GET /consumers/keyed/keys");
    expect(json.items).toMatchObject([
      { id, name: "ci", hint: key.slice(-4), last_used_at: expect.any(String) },
    ]);
    await api(`DELETE /consumers/keyed/keys/${id}`);
    expect(await statusOf(key)).toBe(401);
    const written = () =>
      gateway.logs().filter((line) => line.message === "accounts changed" && line.consumer === "keyed");
    await expect
      .poll(() => written().map((line) => [line.operation, line.key_id]))
      .toEqual([
        ["putConsumer", undefined],
        ["createKey", id],
        ["deleteKey", id],
      ]);
    for (const secret of [key, sha256(key), TOKENS.GATEHOUSE_MANAGE_TOKEN])
      expect(text + gateway.output.join()).not.toContain(secret);
  });

  test("ends when it expires, and can be given longer", async () => {
    const { key, id } = await api.signUp("timed", {}, { expires_at: "2999-01-01T01:00:00+01:00" });
    expect(await statusOf(key)).toBe(200);
    const patch = (expires_at) => api(`PATCH /consumers/timed/keys/${id}`, { expires_at });
    expect((await patch("2001-01-01T01:00:00+01:00")).json.expires_at).toBe("2001-01-01T00:00:00.000Z");
    expect(await statusOf(key)).toBe(401);
    await patch(null);
    expect(await statusOf(key)).toBe(200);
  });

  test("from elsewhere belongs to one consumer at a time", async () => {
    const names = ["one", "two", "three", "four"];
    for (const name of names) await api(`PUT /consumers/${name}`, {});
    const bring = (name) =>
      api(`POST /consumers/${name}/keys`, { key_sha256: sha256("old-key").toUpperCase() });
    expect(await statusOf("old-key")).toBe(401);
    const answers = await Promise.all([...names, ...names].map(bring));
    expect(tally(answers)).toEqual({ 201: 1, 409: 7 });
    const winner = names[answers.findIndex(({ status }) => status === 201) % 4];
    await call("old-key");
    expect(upstream.last.headers["x-consumer-username"]).toBe(winner);

    await api(`DELETE /consumers/${winner}`);
    const heir = names.find((name) => name !== winner);
    expect((await bring(heir)).json).not.toHaveProperty("key");
    await call("old-key");
    expect(upstream.last.headers["x-consumer-username"]).toBe(heir);
  });

  test("is not another consumer's to revoke", async () => {
    const { key, id } = await api.signUp("owner");
    await api.signUp("other");
    expect((await api(`DELETE /consumers/other/keys/${id}`)).status).toBe(404);
    expect(await statusOf(key)).toBe(200);
  });

  test("is one of at most 100, even when they are issued at once", async () => {
    await api("PUT /consumers/many", {});
    const answers = await Promise.all(Array.from({ length: 103 }, () => api("POST /consumers/many/keys")));
    expect(tally(answers)).toEqual({ 201: 100, 409: 3 });
  });
});

test.each([
  ["PUT /consumers/fixed", {}, 409, "The config has a consumer"],
  ["POST /consumers/fixed/keys", {}, 409, "The config has a consumer"],
  ["DELETE /consumers/fixed", undefined, 409, "The config has a consumer"],
  ["POST /consumers/nobody/keys", {}, 404, "no such consumer"],
  ["GET /consumers/nobody/usage", undefined, 404, "no such consumer"],
  ["DELETE /consumers/nobody/usage", undefined, 404, "no such consumer"],
  ["PUT /consumers/bad", { group_id: "gold" }, 400, '"gold"'],
  ["PUT /consumers/bad", { grup_id: "free" }, 400, "grup_id"],
  ["PUT /consumers/bad", { username: "other" }, 400, "renamed"],
  ["PUT /consumers/bad", { billing_day: 32 }, 400, "/billing_day"],
  ["PUT /consumers/bad", { labels: { a: "x".repeat(257) } }, 400, "/labels/a"],
  ["PUT /consumers/bad", { scopes: Array(65).fill("a") }, 400, "/scopes"],
  ["PUT /consumers/bad", { quotas: { a: monthly("lots") } }, 400, "/quotas/a/count"],
  ["PUT /consumers/bad", { quotas: { a: { ...monthly(1), timezone: "Mars/Base" } } }, 400, "IANA"],
  ["PUT /consumers/bad", { labels: { a: "x".repeat(70_000) } }, 413, "65536 bytes"],
  ["PUT /consumers/bad", [], 400, "object"],
  ["PUT /consumers/a%23b", {}, 400, "have a #"],
  ["PUT /consumers/a%09b", {}, 400, "/username"],
  ["PUT /consumers/a%0Ab", {}, 400, "/username"],
  ["PUT /consumers/fixed%20", {}, 400, "end with a space"],
  [`PUT /consumers/${"a".repeat(129)}`, {}, 400, "/username"],
  ["PUT /consumers/%ff", {}, 400, "UTF-8"],
  ["POST /consumers/bad/keys", { key_sha256: sha256("") }, 400, "empty key"],
  ["POST /consumers/bad/keys", { expires_at: "tomorrow" }, 400, "/expires_at"],
  ["GET /consumers?source=stored&limit=1001", undefined, 400, "/limit"],
  ["GET /consumers?source=stored&cursor=x", undefined, 400, "cursor"],
  ["GET /usage?period=2026-13", undefined, 400, "/period"],
  ["GET /usage?perod=2026-12", undefined, 400, "perod"],
  ["POST /usage", {}, 405, "not allowed"],
])("%s is refused (%#)", async (route, body, status, detail) => {
  expect(await api(route, body)).toMatchObject({ status, json: { detail: expect.stringContaining(detail) } });
  expect((await api("GET /consumers/bad")).status).toBe(404);
});

test("only the management token writes or exports, and it also reads", async () => {
  const statuses = async (token) => {
    const as = apiOf(gateway.port, token);
    const routes = ["GET /usage", "GET /routes", "PUT /consumers/token", "GET /export"];
    return (await Promise.all(routes.map((route) => as(route)))).map(({ status }) => status);
  };
  expect(await statuses("")).toEqual([401, 401, 401, 401]);
  expect(await statuses("wrong")).toEqual([401, 401, 401, 401]);
  expect(await statuses(TOKENS.GATEHOUSE_ADMIN_TOKEN)).toEqual([200, 200, 403, 403]);
  expect(await statuses(TOKENS.GATEHOUSE_MANAGE_TOKEN)).toEqual([200, 200, 201, 200]);
});

test("without tokens this machine only reads, and without a store there is only usage", async ({
  onTestFinished,
}) => {
  const open = await startGateway(
    shopOf(upstream, { consumer_store: undefined, endpoints: { console: "/ops" } }),
  );
  onTestFinished(open.stop);
  const status = async (path, request) => (await open.send(`/ops/v1${path}`, request)).status;
  expect(await status("/consumers/fixed/usage")).toBe(200);
  expect(await status("/consumers/fixed/usage", { method: "DELETE" })).toBe(401);
  expect(await status("/consumers/fixed/usage", { headers: { "x-forwarded-for": "10.0.0.1" } })).toBe(404);
  expect(await status("/consumers/ada", { method: "PUT" })).toBe(404);
  expect(open.code).not.toContain("Too many wrong API keys");
});

test("every operation keeps to the document that the API serves", async ({ onTestFinished }) => {
  const { json: document } = await api("GET /openapi.json");
  const front = await startGateway(
    {
      global: { forward_on_error: false },
      endpoints: { console: false },
      routes: [{ openapi: "api.json", upstream: gateway.url }],
    },
    { files: { "api.json": document } },
  );
  onTestFinished(front.stop);
  const checked = apiOf(front.port);
  const { key, id } = await checked.signUp("doc", {
    group_id: "free",
    quotas: { extra: monthly("unlimited") },
  });
  await call(key, "/scan");
  const calls = [
    ["GET /consumers?source=stored"],
    ["GET /consumers/doc"],
    ["PATCH /consumers/doc", { labels: { a: "b" } }],
    ["GET /consumers/doc/keys"],
    [`PATCH /consumers/doc/keys/${id}`, { expires_at: "2999-01-01T00:00:00Z" }],
    ["DELETE /consumers/doc/usage"],
    ["GET /consumers/doc/usage?period=2026-01"],
    ["GET /usage"],
    ["GET /export"],
    ["POST /import", { items: await checked.all("/export?limit=1000") }],
    [`DELETE /consumers/doc/keys/${id}`],
    ["DELETE /consumers/doc"],
    ["GET /openapi.json"],
  ];
  for (const [route, body] of calls) {
    const { status, text } = await checked(route, body);
    expect(status, `${route} ${text}`).toBeLessThan(300);
  }
  expect(Object.values(document.paths).flatMap(Object.keys)).toHaveLength(calls.length + 2);
});
