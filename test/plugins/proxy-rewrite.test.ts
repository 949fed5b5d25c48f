import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/to/:id": { "proxy-rewrite": { uri: "/in/$uri_param_id/$arg_p?q=$arg_q", method: "put" } },
  "/re/*": {
    "proxy-rewrite": {
      regex_uri: ["^/none", "/x", "/re/(\\w+)", "/${1}s", "^/re/(.*)", "/all?v=$1"],
      headers: { "X-First": "$1" },
    },
  },
  "/raw/*": { "proxy-rewrite": { regex_uri: ["^/raw/(.*)", "/$1"], use_real_request_uri_unsafe: true } },
  "/whole/*": { "proxy-rewrite": { uri: "/v1$request_uri" } },
  "/as-get": { "proxy-rewrite": { method: "GET" } },
  "/headers": {
    "proxy-rewrite": {
      headers: {
        add: { "X-A": ["2", "3"] },
        set: { "X-User": "$arg_u", "X-Old": "was $http_x_old" },
        remove: ["X-Debug"],
      },
    },
  },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });

test.each([
  ["/to/a%3Fb?p=c%23d&q=1%262%3D3", "/in/a%3Fb/c%23d?q=1%262%3D3&p=c%23d&q=1%262%3D3"],
  ["/to/%2541?p=x", "/in/%2541/x?q=&p=x"],
  ["/re/cat/a%2Fb%3F?k=1", "/cats/a/b%3F?k=1"],
  ["/re/-&admin=1", "/all?v=-%26admin%3D1"],
  ["/raw/a%2Fb?k=%20", "/a%2Fb?k=%20"],
  ["/whole/a%2Fb?k=1", "/v1/whole/a%2Fb?k=1"],
])("sends %s as %s", async (path, expected) => {
  await gateway.send(path);
  expect(upstream.last.url).toBe(expected);
});

test("refuses a dot segment that a variable brings", async () => {
  for (const value of ["..", "a/../..", "..%5Cx"])
    expect((await gateway.send(`/to/a?p=${value}`)).status).toBe(400);
});

test("sets the method, and offers captures to headers", async () => {
  await gateway.send("/to/a");
  await gateway.send("/re/cat");
  expect(upstream.seen).toMatchObject([{ method: "PUT" }, { headers: { "x-first": "cat" } }]);
});

test("drops the body of a request that becomes a GET", async () => {
  expect((await gateway.send("/as-get", { body: "unsendable" })).status).toBe(200);
  expect(upstream.last).toMatchObject({ method: "GET", text: "" });
});

test("edits headers, and a client's text stays inside one", async () => {
  const headers = { "x-a": "1", "x-old": "o", x_user: "root", x_debug: "1" };
  await gateway.send("/headers?u=a%0D%0AX-Evil:%201", { headers });
  expect(upstream.last.headers).toMatchObject({
    "x-a": "1, 2, 3",
    "x-old": "was o",
    "x-user": "a%0D%0AX-Evil: 1",
  });
  expect(Object.keys(upstream.last.headers).filter((name) => /_|evil/.test(name))).toEqual([]);
  await gateway.send("/headers", { headers: { "x-user": "root" } });
  expect(upstream.last.headers["x-user"]).toBeUndefined();
});

test.each([
  [{ "proxy-rewrite": { regex_uri: ["a", "b", "c"] } }, "must hold pairs"],
  [{ "proxy-rewrite": { headers: { "a b": "c" } } }, "is not a header name"],
  [{ "proxy-rewrite": { host: "a.test" } }, "warning: proxy-rewrite: `host` has no effect"],
  [{ "proxy-rewrite": { scheme: "http" } }, "warning: proxy-rewrite: `scheme` has no effect"],
  [{ "proxy-rewrite": { scheme: "https" } }, "error: proxy-rewrite: `scheme` has no effect"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
