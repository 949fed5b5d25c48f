import { chmodSync, lstatSync, readdirSync, renameSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { adminOn } from "./support.ts";

const route = (uri) => ({ uri, upstream: "http://a.test" });
const BASE = "# Ours.\nroutes:\n  - { id: a, uri: /a, upstream: 'http://a.test' } # first\n#END\n";

test.each([
  ["utf8", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["utf16le", (text) => `\ufeff${text}`],
])("a file in %s keeps its mark, line ends and comments", async (encoding, saved) => {
  const { call, read } = adminOn(Buffer.from(saved(BASE), encoding));
  await call("PUT", "routes/b", route("/é"));
  const added = "  - id: b\n    uri: /é\n    upstream: http://a.test\n#END";
  expect(read("gateway.yaml", encoding)).toBe(saved(BASE.replace("#END", added)));
  await call("DELETE", "routes/b");
  expect(read("gateway.yaml", encoding)).toBe(saved(BASE));
});

test("a link stays a link, the mode stays, and nothing is left behind", async () => {
  const { call, read, config, folder } = adminOn(BASE);
  renameSync(config, join(folder, "real.yaml"));
  symlinkSync("real.yaml", config);
  chmodSync(config, 0o660);
  await call("PUT", "routes/b", route("/b"));
  expect(read("real.yaml")).toContain("/b");
  expect([lstatSync(config).isSymbolicLink(), statSync(config).mode & 0o777]).toEqual([true, 0o660]);
  expect(readdirSync(folder)).toEqual(["gateway.yaml", "real.yaml"]);
});

test("what GET shows can be sent back without changing a byte", async () => {
  const config = `routes:
  - { path: /a, method: get, upstream: { nodes: { "\${{HOST:=a.test}}:80": 1 } }, timeout: { read: \${{WAIT:=1}} } }
consumers:
  - { username: ada, plugins: { key-auth: { key: 0123 } } }`;
  const { call, read } = adminOn(config);
  for (const path of [`routes/${encodeURIComponent("GET /a")}`, "consumers/ada"]) {
    const { json } = await call("GET", path);
    expect((await call("PUT", path, json.value)).status).toBe(200);
  }
  expect(read()).toBe(config);
});

test("a variable in a request is only text", async () => {
  const { call, gateway } = adminOn("");
  const desc = `\${{HOME}} \${PATH} \\\${PATH}`;
  const { json } = await call("PUT", "routes/a", { ...route("/a"), desc, labels: { [desc]: "a" } });
  const [compiled] = (await gateway.compile()).gateway.config.value.routes;
  for (const each of [json.value, compiled]) expect(each).toMatchObject({ desc, labels: { [desc]: "a" } });
});

test("an entry is changed in the file that has it, and a new one goes into the main file", async () => {
  const json = JSON.stringify({ routes: [{ id: "t", ...route("/t") }] });
  const { call, read } = adminOn("include: teams/*\n", { "teams/t.json": json });
  await call("PATCH", "routes/t", { uri: "/u" });
  await call("PUT", "routes/n", route("/n"));
  expect(read("teams/t.json")).toBe(json.replace("/t", "/u"));
  expect(parse(read())).toEqual({ include: "teams/*", routes: [{ id: "n", ...route("/n") }] });
});

test("under an overlay, a write goes beneath it, unless the overlay would undo it", async () => {
  const overlay = "routes:\n  - { id: a, priority: 5 }\n  - { id: only, uri: /only }\n";
  const { call, read } = adminOn(BASE, { "environments/live.yaml": overlay }, "live");
  expect((await call("PATCH", "routes/a", { uri: "/b" })).json.value).toMatchObject({
    uri: "/b",
    priority: 5,
  });
  await call("PATCH", "routes/only", { uri: "/c" });
  for (const request of [
    ["PATCH", "routes/a", { priority: 6 }],
    ["DELETE", "routes/a"],
  ])
    expect(await call(...request)).toMatchObject({
      status: 409,
      json: { error_msg: expect.stringContaining("`live`") },
    });
  expect(read()).toBe(BASE.replace("/a,", "/b,"));
  expect(read("environments/live.yaml")).toBe(overlay.replace("/only", "/c"));
});

test("an ADC file keeps its shape", async () => {
  const adc = (uri, key, age) => ({
    services: [
      { name: "shop", upstream: { nodes: [{ host: "a.test" }] }, routes: [{ name: "list", uris: [uri] }] },
    ],
    consumer_groups: [
      {
        name: "gold",
        consumers: [{ username: "ada", credentials: [{ name: "main", type: "key-auth", config: { key } }] }],
      },
    ],
    global_rules: { cors: { max_age: age } },
    plugin_metadata: { cors: { allow_origins: { a: `https://${age}.test` } } },
  });
  const { call, read } = adminOn(adc("/a", "$ENV://A", 1));
  expect((await call("GET", "routes/list")).json.value).toMatchObject({ id: "list", service_id: "shop" });
  await call("PATCH", "routes/list", { uris: ["/b"] });
  await call("PUT", "services/shop", { name: "shop", upstream: { nodes: [{ host: "a.test" }] } });
  await call("PUT", "consumers/ada/credentials/main", { plugins: { "key-auth": { key: "$ENV://B" } } });
  await call("PUT", "global_rules/cors", { plugins: { cors: { max_age: 2 } } });
  await call("PUT", "plugin_metadata/cors", { allow_origins: { a: "https://2.test" } });
  expect((await call("PUT", "global_rules/1", { plugins: { "request-id": {} } })).status).toBe(400);
  expect((await call("DELETE", "services/shop")).json.error_msg).toContain("route [list] is still using it");
  expect(parse(read())).toEqual(adc("/b", "$ENV://B", 2));

  await call("PUT", "consumers/ada", {});
  const { consumers, consumer_groups } = parse(read());
  expect(consumers).toEqual(adc("", "$ENV://B").consumer_groups[0].consumers);
  expect(consumer_groups[0].consumers).toEqual([]);
});

test("writes that come at once all land", async () => {
  const { call, read } = adminOn(BASE);
  const replies = await Promise.all(
    Array.from({ length: 12 }, (_, n) => call("POST", "routes", n % 3 ? route(`/${n}`) : { uri: 1 })),
  );
  expect(replies.map(({ status }) => status).join()).toBe(Array(4).fill("400,201,201").join());
  expect(new Set(parse(read()).routes.map(({ id }) => id)).size).toBe(9);
});

test("what a person saves during a write is kept", async () => {
  const { call, read, write, gateway } = adminOn(BASE);
  const { compile } = gateway;
  gateway.compile = (options) => {
    write("gateway.yaml", BASE.replace("Ours", "Mine"));
    return compile(options);
  };
  expect((await call("PUT", "routes/b", route("/b"))).status).toBe(201);
  expect(read()).toMatch(/Mine.*id: b/s);
});

test.each(["routes: [", "routes: [{ urii: /a }]"])(
  "a file that a person has left broken is not touched (%#)",
  async (text) => {
    const { call, read } = adminOn(text);
    const { status, json } = await call("PUT", "routes/b", route("/b"));
    expect([status, json.error_msg, read()]).toEqual([
      409,
      expect.stringContaining("gateway.yaml:1: "),
      text,
    ]);
  },
);

test("a write that does not go live is taken back", async () => {
  const { call, read, gateway } = adminOn(BASE);
  gateway.load = async () => false;
  expect((await call("PUT", "consumers/ada", { plugins: { "key-auth": { key: "k" } } })).status).toBe(409);
  expect([read(), read(".dev.vars")]).toEqual([BASE, undefined]);
});
