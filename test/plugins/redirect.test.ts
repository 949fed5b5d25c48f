import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";
import { seeded } from "../support/random.ts";

const upstream = await useUpstream();
const redirects = {
  "/fixed": { uri: "https://new.test/a?b=1#top", ret_code: 301, append_query_string: true },
  "/to": { uri: "$arg_to" },
  "/under": { uri: "/$arg_to?back=https://shop.test" },
  "/raw": { uri: "/$args" },
  "/site": { uri: "https://shop.test$arg_to" },
  "/port": { uri: "$arg_to://shop.test:8443/" },
  "/tenant": { uri: "https://$arg_to.shop.test/$uri.html?q=$arg_to" },
  "/whole/*": { uri: "https://$host$request_uri" },
  "/spaced": { uri: "https://[::1]/café 1/$arg_to?a=b c", encode_uri: true },
  "/docs/*": { regex_uri: ["/v1/(\\w+)", "/v2/$1.html"] },
  "/moved*": { regex_uri: ["^/moved", "https://shop.test"] },
  "/secure": { http_to_https: true },
};
const gateway = await useGateway({
  routes: [
    ...Object.entries(redirects).map(([uri, redirect]) => ({
      uri,
      upstream: upstream.url,
      plugins: { redirect },
    })),
    { path: "/alone", method: "GET", plugins: { redirect: { uri: "/" } } },
  ],
});
const locationOf = async (path, request) => (await gateway.send(path, request)).headers.location;

test.each([
  ["/fixed?c=%20", "https://new.test/a?b=1&c=%20#top"],
  ["/to?to=/a/b", "/a/b"],
  ["/to?to=https://evil.test", "/https://evil.test"],
  ["/to?to=/a%3Fb%23c%40d%5Ce%25%0A", "/a%3Fb%23c%40d%5Ce%25%0A"],
  ["/under?to=/evil.test", "/evil.test?back=https://shop.test"],
  ["/raw?\\evil.test", "/evil.test"],
  ["/site?to=.evil.test", "https://shop.test/.evil.test"],
  ["/site", "https://shop.test"],
  ["/port?to=https", "https://shop.test:8443/"],
  ["/tenant?to=a/%26", "https://a%2F%26.shop.test//tenant.html?q=a%2F%26"],
  ["/whole/a%2Fb?c=%2F", "https://127.0.0.1/whole/a%2Fb?c=%2F"],
  ["/spaced?to=%20", "https://[::1]/caf%C3%A9%201/%20?a=b c"],
  ["/docs/a%20b/v1/c/d%3F?x=1", "/docs/a%20b/v2/c.html/d%3F"],
  ["/docs/v3/c", undefined],
  ["/moved/a", "https://shop.test/a"],
  ["/moved@evil.test", "https://shop.test/%40evil.test"],
  ["/alone", "/"],
])("%s leads to %s", async (path, location) => expect(await locationOf(path)).toBe(location));

test("no text leads a browser off the site", async () => {
  const random = seeded(19);
  const pieces = [
    "/",
    "\\",
    "//",
    "@",
    ":",
    ".",
    "?",
    "#",
    "\t",
    "\n",
    " ",
    "https:",
    "evil.test",
    "%2f",
    "。",
  ];
  for (let round = 0; round < 60; round++) {
    const text = random.list(1, 5, () => random.pick(pieces)).join("");
    const encoded = encodeURIComponent(text);
    const paths = ["/to", "/under", "/site", "/port", "/tenant"].map((path) => `${path}?to=${encoded}`);
    for (const path of [...paths, `/raw?${text.replace(/[\s#。]/g, "")}`, `/moved${encoded}`]) {
      const host = URL.parse((await locationOf(path)) ?? "/", "https://shop.test/")?.hostname;
      expect(host ?? "shop.test", path).toMatch(/(?:^|\.)shop\.test$/);
    }
  }
});

test("http_to_https keeps a POST a POST, and lets HTTPS through", async () => {
  const headers = { host: "Shop.test:8080" };
  expect(await gateway.send("/secure?a=1", { headers })).toMatchObject({
    status: 301,
    headers: { location: "https://shop.test/secure?a=1" },
  });
  expect((await gateway.send("/secure", { body: "x" })).status).toBe(308);
  expect((await gateway.send("/secure", { headers: { "x-forwarded-proto": "https" } })).status).toBe(200);
  await expect.poll(() => gateway.logs().find(({ status }) => status === 308)?.answered_by).toBe("redirect");
});

test.each([
  [{}, "needs exactly one of"],
  [{ uri: "/a", http_to_https: true }, "needs exactly one of"],
  [{ http_to_https: true, append_query_string: true }, "cannot go with `http_to_https`"],
  [{ regex_uri: ["(", "/"] }, "is not a JavaScript regex"],
  [{ uri: "/a", ret_code: 100 }, "must be at least 200"],
])("check speaks of %j", async (redirect, expected) => {
  expect(await faultsOfPlugins({ redirect })).toContain(expected);
});
