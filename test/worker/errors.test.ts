import { globSync } from "node:fs";
import { expect, test } from "vitest";
import { errorFor } from "../../src/http/gateway-error.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { namesIn, read, rowsOf } from "../support/markdown.ts";

const upstream = await useUpstream();
const route = (uri, plugins, rest) => ({ uri, upstream: upstream.url, plugins, ...rest });
const routes = [
  route("/key", { "key-auth": {} }),
  route("/worded", { "key-auth": { _meta: { error_response: "Go away" } } }),
  route("/limit", { "limit-count": { count: 1, time_window: 600, rejected_msg: "Slow down" } }),
  route("/address", { "ip-restriction": { whitelist: ["10.0.0.1"] } }),
  route("/schema", {}, { schema: "a.json" }),
  route("/dead", {}, { upstream: `http://127.0.0.1:${await closedPort()}` }),
  route("/checked", { "request-validation": { body_schema: { required: ["a"] }, rejected_code: 503 } }),
  route("/unasked", { "forward-auth": { uri: `http://127.0.0.1:${await closedPort()}` } }),
  route("/closed", {
    "fault-injection": {
      abort: { http_status: 503, body: "<h1>Back soon</h1>", headers: { "Content-Type": "text/html" } },
    },
  }),
  route("/plain"),
];
const files = { "a.json": { type: "object", required: ["a"] } };
const global = { forward_on_error: false };
const apisix = await useGateway({ global, routes }, { files });
const uniform = await useGateway({ global: { ...global, error_format: "problem" }, routes }, { files });

let requests = 0;
async function exchange(gateway, path, request = {}) {
  const id = `request-${requests++}`;
  const response = await gateway.send(path, { ...request, headers: { "x-request-id": id } });
  const line = () => gateway.logs().find((each) => each.request_id === id);
  await expect.poll(line).toBeDefined();
  return { response, line: line() };
}

test.each([
  ["/key", {}, 401, "unauthenticated", "client", /Missing API key/],
  ["/limit", {}, 503, "rate_limited", "client", /^Slow down$/],
  ["/address", {}, 403, "forbidden", "client", /not allowed/],
  ["/schema", { json: {} }, 400, "validation_failed", "client", /./],
  ["/schema", { body: "{" }, 400, "invalid_json", "client", /JSON/],
  ["/checked", { json: {} }, 503, "validation_failed", "client", /required/],
  ["/unasked", {}, 403, "unavailable", "gateway", /Forbidden/],
  ["/nowhere", {}, 404, "route_not_found", "client", /not found/],
  ["/dead", {}, 502, "upstream_unreachable", "upstream", /connect/],
])("%s %j is one shape under error_format: problem, and one code in both logs", async (...row) => {
  const [path, request, status, code, source, detail] = row;
  for (const gateway of [apisix, uniform]) {
    if (path === "/limit") await gateway.send(path);
    const { response, line } = await exchange(gateway, path, request);
    expect(line).toMatchObject({ status, error_code: code, error_source: source });
    if (gateway === apisix) continue;
    expect(response.headers["content-type"]).toBe("application/problem+json");
    expect(response.json).toMatchObject({ status, code, source, detail: expect.stringMatching(detail) });
  }
});

test("a refusal keeps its headers, APISIX's shape by default, and the config's own words", async () => {
  const { response, line } = await exchange(apisix, "/key");
  expect(response.json).toEqual({ message: line.reason });
  expect((await uniform.send("/key")).headers["www-authenticate"]).toBe(response.headers["www-authenticate"]);
  expect((await uniform.send("/worded")).text).toBe("Go away");
  expect((await uniform.send("/closed")).text).toBe("<h1>Back soon</h1>");
});

test("an upstream's own error passes unchanged, and is its fault in the log", async () => {
  upstream.reply = (response) => response.writeHead(500).end("mine");
  const { response, line } = await exchange(uniform, "/plain");
  expect(response.text).toBe("mine");
  expect(line).toMatchObject({
    error_code: "upstream_error",
    error_source: "upstream",
    node: upstream.address,
  });
});

test("the docs list every code that the source has, and no other", () => {
  const written = globSync("src/{http,plugins,validation,worker}/**/*.ts").flatMap((path) =>
    Array.from(
      read(path)
        .replace(/^ \*.*/gm, "")
        .matchAll(/\bcode: "([a-z_]+)"/g),
      ([, code]) => code,
    ),
  );
  const byStatus = Array.from({ length: 200 }, (_, index) => errorFor(400 + index).code);
  const ofValidation = ["invalid_json", "missing_body", "validation_failed", "parameter_validation_failed"];
  const documented = rowsOf("docs/errors.md", "Codes").flatMap(([first]) => namesIn(first));
  expect(documented.sort()).toEqual([...new Set([...written, ...byStatus, ...ofValidation])].sort());
});
