import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { compileConfig, faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const env = { TOKEN: "t0ken-$uri", LOGIN: '{"user":"ada"}' };
const headers = {
  Authorization: "Bearer $ENV://TOKEN",
  "X-Pair": "$ENV://LOGIN/user:$env://TOKEN for $arg_a",
  "X-Braced": "${ENV://LOGIN/user}-1",
  "X-List": ["a $ENV://TOKEN", "$ENV://LOGIN/user"],
  "X-Escaped": "\\$ENV://TOKEN",
};
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
const config = {
  routes: [
    route("/a", {
      "proxy-rewrite": { headers },
      "response-rewrite": { headers: { add: ["X-User: $ENV://LOGIN/user"] } },
    }),
    route("/unset", { "proxy-rewrite": { headers: { Authorization: "Bearer $ENV://UNSET" } } }),
  ],
};
const gateway = await useGateway(config, { env });

test("a secret may stand inside a template, and a client's text never becomes one", async () => {
  expect((await gateway.send("/a?a=$ENV://TOKEN")).headers["x-user"]).toBe("ada");
  expect(upstream.last.headers).toMatchObject({
    authorization: "Bearer t0ken-$uri",
    "x-pair": "ada:t0ken-$uri for $ENV://TOKEN",
    "x-braced": "ada-1",
    "x-list": "a t0ken-$uri, ada",
    "x-escaped": "$ENV://TOKEN",
  });
  expect(gateway.code).not.toContain("t0ken");
});

test("one that is unset stops the request", async () => {
  expect((await gateway.send("/unset")).status).toBe(500);
  expect(upstream.seen).toEqual([]);
});

test("a deployment learns of each, and check refuses one that is malformed", async () => {
  expect((await compileConfig(config)).gateway.secretNames).toEqual(["LOGIN", "TOKEN", "UNSET"]);
  expect(await faultsOfPlugins({ "proxy-rewrite": { headers: { A: "Bearer $ENV://my-token" } } })).toContain(
    "not a valid secret reference",
  );
});
