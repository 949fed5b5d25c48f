import { describe, expect, onTestFinished, test } from "vitest";
import { Seal } from "../../../src/plugins/openid-connect/seal.ts";
import { PROBE } from "../../support/auth.ts";
import { chromiumPath, launchBrowser } from "../../support/browser.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { seeded } from "../../support/random.ts";
import { CLIENT_SECRET, SESSION_SECRET, useProvider, Visitor } from "./support.ts";

const provider = await useProvider();
const upstream = await useUpstream();
const usual = {
  client_id: "web",
  client_secret: "$ENV://CLIENT_SECRET",
  discovery: provider.discovery,
  scope: "openid profile read",
  timeout: 20,
  session: { secret: SESSION_SECRET },
};
const VARIANTS = {
  app: {
    logout_path: "/app/logout",
    post_logout_redirect_uri: "/open/bye",
    revoke_tokens_on_logout: true,
    group_claim: "plan",
  },
  api: { unauth_action: "deny" },
  maybe: { unauth_action: "pass", access_token_in_authorization_header: true },
  admins: { unauth_action: "deny", required_scopes: ["admin"] },
  grace: {
    unauth_action: "deny",
    claim_schema: { properties: { user: { properties: { sub: { const: "grace" } } } } },
  },
  other: { client_id: "public", client_secret: undefined, use_pkce: true, set_raw_id_token_header: true },
  brief: {
    renew_access_token_on_expiry: false,
    session: { secret: SESSION_SECRET, idling_timeout: 100, absolute_timeout: 400 },
  },
  checked: { refresh_session_interval: 100 },
  once: { force_reauthorize: true },
  hasty: { timeout: 0.3 },
};
const routeOf = ([name, options]) => ({
  uri: `/${name}/*`,
  upstream: upstream.url,
  plugins: {
    "openid-connect": { ...usual, redirect_uri: `/${name}/back`, ...options },
    "proxy-rewrite": { headers: { set: { "x-name": "$jwt_claim_name", "x-group": "$consumer_group_id" } } },
  },
});
const gateway = await useGateway(
  {
    custom_plugins: ["probe.ts"],
    consumer_groups: [{ id: "gold" }],
    routes: [
      PROBE.route,
      ...Object.entries(VARIANTS).map(routeOf),
      { uri: "/open/*", upstream: upstream.url },
      { uri: "/*", upstream: upstream.url, plugins: { "openid-connect": usual } },
      { openapi: "api.json", upstream: upstream.url, security: { login: { "openid-connect": usual } } },
    ],
  },
  {
    env: { CLIENT_SECRET },
    files: {
      ...PROBE.files,
      "api.json": {
        openapi: "3.1.0",
        components: { securitySchemes: { login: { type: "openIdConnect" } } },
        paths: {
          "/v1/read": { get: { security: [{ login: ["read"] }] } },
          "/logout": { post: { security: [{ login: [] }] } },
          "/v1/admin": { get: { security: [{ login: ["admin"] }] } },
        },
      },
    },
  },
);
// To a browser this is another site than the provider's.
const site = `http://localhost:${gateway.port}`;
const addresses = {
  redirect_uris: [
    ...Object.keys(VARIANTS).map((name) => `${gateway.url}/${name}/back`),
    `${site}/app/back`,
    `${gateway.url}/evil.test/.apisix/redirect`,
  ],
  post_logout_redirect_uris: [`${site}/open/bye`, `${gateway.url}/open/bye`],
};
provider.start([
  { client_id: "web", ...addresses },
  {
    client_id: "public",
    token_endpoint_auth_method: "none",
    grant_types: ["authorization_code", "refresh_token"],
    ...addresses,
  },
]);

const later = (seconds) => gateway.send(`/probe?by=${seconds}`);
const decoded = (header) => JSON.parse(Buffer.from(upstream.last.headers[header], "base64").toString());
const statusWith = async (path, cookie) => (await gateway.send(path, { headers: { cookie } })).status;

async function loggedIn(path = "/app/", login = "ada") {
  const visitor = new Visitor(gateway.url);
  expect((await visitor.logIn(path, login)).status).toBe(302);
  provider.seen = [];
  return visitor;
}

test.skipIf(!chromiumPath)(
  "Chromium logs in, outlives its token with ten requests at once, and logs out",
  { timeout: 120_000 },
  async () => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    // The provider's pages ask for a font.
    await page.route(
      (url) => !["localhost", "127.0.0.1"].includes(url.hostname),
      (route) => route.abort(),
    );
    upstream.reply = (response) =>
      response.setHeader("content-type", "text/html").end('<link rel="icon" href="data:,">');

    await page.goto(`${site}/app/page?tab=2`);
    await page.fill("[name=login]", "ada");
    await page.fill("[name=password]", "x");
    await page.click("text=Sign-in >> nth=-1");
    await page.click("text=Continue");
    await page.waitForURL(`${site}/app/page?tab=2`);
    const first = upstream.last.headers["x-access-token"];
    expect(upstream.last.headers["x-consumer-username"]).toBe(`${provider.url}#ada`);
    expect(await page.evaluate("document.cookie")).toBe("");

    const ten =
      "Promise.all(Array.from({ length: 10 }, (_, n) => fetch('/app/' + n, { redirect: 'manual' }).then((r) => r.status)))";
    for (const renewals of [1, 2]) {
      await later(301);
      expect(await page.evaluate(ten)).toEqual(Array(10).fill(200));
      expect(provider.calls("/token")).toBe(1 + renewals);
    }
    expect(upstream.last.headers["x-access-token"]).not.toBe(first);

    await page.goto(`${site}/app/logout`);
    await page.click("text=Yes, sign me out");
    await page.waitForURL(`${site}/open/bye`);
    expect((await page.context().cookies(site)).map(({ name }) => name)).toEqual([]);
    await page.goto(`${site}/app/page`);
    await page.waitForSelector("[name=login]");
  },
);

describe("a login", () => {
  test("uses PKCE and a nonce, and tells the upstream who it is", async () => {
    const visitor = new Visitor(gateway.url);
    const { location } = await visitor.send("/app/a%20b?c=d");
    const asked = Object.fromEntries(new URL(location).searchParams);
    expect(asked).toMatchObject({
      code_challenge_method: "S256",
      nonce: expect.any(String),
      scope: usual.scope,
    });
    const back = await visitor.send(await visitor.authorize(location));
    expect(back.headers).toMatchObject({ location: "/app/a%20b?c=d", "cache-control": "no-store" });
    expect(back.headers["set-cookie"].at(-1)).toMatch(/^session=[\w.-]+; Path=\/; SameSite=Lax; HttpOnly$/);

    upstream.reply = (response) => response.setHeader("set-cookie", "theme=light").end();
    visitor.cookies.set("theme", "dark");
    await visitor.send("/app/a", {
      headers: { "x-userinfo": "forged", x_id_token: "forged", "x-refresh-token": "forged" },
    });
    expect(upstream.last.headers).toMatchObject({ cookie: "theme=dark", "x-group": "gold" });
    expect(upstream.last.headers["x-name"]).toMatch(/%0D%0AX-Admin: yes$/);
    expect(Object.values(upstream.last.headers)).not.toContain("forged");
    expect(decoded("x-userinfo")).toMatchObject({ sub: "ada", name: "Zoë\r\nX-Admin: yes" });
    expect(decoded("x-id-token")).toMatchObject({ sub: "ada", aud: "web" });

    await later(301);
    const cookies = (await visitor.send("/app/a")).headers["set-cookie"];
    expect(cookies).toEqual(expect.arrayContaining(["theme=light", expect.stringMatching(/^session=/)]));
  });

  test("works for a public client, and in several tabs", async () => {
    const visitor = new Visitor(gateway.url);
    const tabs = [await visitor.send("/other/1"), await visitor.send("/other/2")];
    for (const [index, { location }] of tabs.entries())
      expect((await visitor.send(await visitor.authorize(location))).headers.location).toBe(
        `/other/${index + 1}`,
      );
    await visitor.send("/other/");
    expect(upstream.last.headers["x-raw-id-token"]).toMatch(/^eyJ/);
  });

  test("that is begun again and again leaves few cookies", async () => {
    const visitor = new Visitor(gateway.url);
    for (const mode of ["navigate", "cors"])
      for (let round = 0; round < 10; round++)
        await visitor.send("/app/", { headers: { "sec-fetch-mode": mode } });
    expect(visitor.cookies.size).toBeLessThanOrEqual(6);
  });

  test("keeps a large session in several cookies", async () => {
    const visitor = await loggedIn("/app/", "wordy");
    expect([...visitor.cookies.keys()]).toEqual(["session", "session.2", "session.3"]);
    expect((await visitor.send("/api/")).status).toBe(200);
    visitor.cookies.delete("session.3");
    expect((await visitor.send("/api/")).status).toBe(401);
  });

  test("that is late, or meets a busy provider, starts again three times", async () => {
    const visitor = new Visitor(gateway.url);
    const back = await visitor.authorize((await visitor.send("/app/")).location);
    await later(601);
    let answer = await visitor.send(back);
    const statuses = [answer.status];
    while (answer.location) {
      const state = new URL(answer.location).searchParams.get("state");
      answer = await visitor.send(`/app/back?error=temporarily_unavailable&state=${state}`);
      statuses.push(answer.status);
    }
    expect(statuses).toEqual([302, 302, 302, 500]);
    expect(visitor.cookies.size).toBe(0);
  });
});

describe("no session and no redirect comes of", () => {
  const outcomeOf = ({ status, headers }) => [
    status,
    headers.location,
    /session=e/.test(headers["set-cookie"]),
  ];

  test("a forged state, or another browser's", async () => {
    const [victim, attacker] = [new Visitor(gateway.url), new Visitor(gateway.url)];
    const mine = await victim.authorize((await victim.send("/app/")).location);
    const theirs = await attacker.authorize((await attacker.send("/app/")).location, "eve");
    for (const address of [
      theirs,
      mine.replace(/(state=.{8})./, "$1~"),
      `${mine}&state=x`,
      "/app/back?code=x&state=",
    ])
      expect(outcomeOf(await victim.send(address))).toEqual([400, undefined, false]);

    const swapped = mine.replace(/code=[^&]+/, /code=[^&]+/.exec(theirs)[0]);
    expect(outcomeOf(await victim.send(swapped))).toEqual([500, undefined, false]);
  });

  test("a replayed state, even with its cookie", async () => {
    const visitor = new Visitor(gateway.url);
    const back = await visitor.authorize((await visitor.send("/app/")).location);
    const { cookie } = visitor;
    expect((await visitor.send(back)).status).toBe(302);
    expect(outcomeOf(await visitor.send(back))).toEqual([400, undefined, false]);
    expect(outcomeOf(await visitor.send(back, { headers: { cookie } }))).toEqual([500, undefined, false]);
  });

  test("an ID token that the provider has not signed", async () => {
    const visitor = new Visitor(gateway.url);
    const { location } = await visitor.send("/app/");
    const back = await visitor.authorize(location);
    const claims = { aud: "web", iat: 1, nonce: new URL(location).searchParams.get("nonce") };
    const forged = provider.jwt(claims).replace(/[^.]+$/, provider.jwt({}).split(".")[2]);
    provider.intercept = ({ url }, response) =>
      url === "/token" &&
      response
        .setHeader("content-type", "application/json")
        .end(JSON.stringify({ access_token: "a", token_type: "bearer", id_token: forged }));
    expect(outcomeOf(await visitor.send(back))).toEqual([500, undefined, false]);
    await expect
      .poll(() => gateway.output.join())
      .toContain("the ID token is not good: the token's signature is wrong");
  });

  test("a cookie that was altered or cut", async () => {
    const value = (await loggedIn()).cookies.get("session");
    const random = seeded(17);
    const places = [0, value.length - 1, ...random.list(10, 10, () => random.int(0, value.length - 1))];
    // The next character differs in the last bit, which is a spare one at the end of Base64.
    const altered = places.map(
      (at) => value.slice(0, at) + String.fromCharCode(value.charCodeAt(at) + 1) + value.slice(at + 1),
    );
    for (const bad of [...altered, ...places.map((at) => value.slice(0, at))])
      expect(await statusWith("/api/", `session=${bad}`)).toBe(401);
    expect(await statusWith("/api/", `session=${value}`)).toBe(200);
  });

  test("a cookie that was made for another client, or for a login", async () => {
    expect((await (await loggedIn("/other/")).send("/api/")).status).toBe(401);
    const visitor = new Visitor(gateway.url);
    await visitor.send("/app/");
    expect(await statusWith("/api/", `session=${[...visitor.cookies.values()][0]}`)).toBe(401);
  });

  test.each(["//evil.test", "///evil.test/"])("the return address %s", async (path) => {
    const visitor = new Visitor(gateway.url);
    const back = await visitor.logIn(gateway.url + path);
    expect(back.headers.location).toMatch(/^\/evil\.test\/?$/);
  });
});

describe("a session", () => {
  test("is held to each route's own rules", async () => {
    const visitor = await loggedIn();
    const statuses = [];
    for (const path of ["/api/", "/admins/", "/grace/", "/v1/read", "/v1/admin"])
      statuses.push((await visitor.send(path)).status);
    expect(statuses).toEqual([200, 403, 401, 200, 403]);
    expect((await (await loggedIn("/app/", "grace")).send("/grace/")).status).toBe(200);
    expect((await gateway.send("/v1/read")).status).toBe(401);
    expect((await visitor.send("/logout", { method: "POST" })).location).toContain("id_token_hint");
  });

  test("may be optional, and a client's own identity headers are removed on any route", async () => {
    const headers = { "x-userinfo": "forged", "x-access-token": "forged" };
    for (const [path, more] of [["/maybe/", { authorization: "Bearer forged" }], ["/open/"]]) {
      expect((await gateway.send(path, { headers: { ...headers, ...more } })).status).toBe(200);
      expect(JSON.stringify(upstream.last.headers)).not.toContain("forged");
    }
    await (await loggedIn()).send("/maybe/");
    expect(upstream.last.headers.authorization).toMatch(/^Bearer \S{20}/);
  });

  test("is renewed once, also for a request that left before the new cookie came", async () => {
    const visitor = await loggedIn();
    const { cookie } = visitor;
    await later(301);
    expect(await Promise.all(Array.from({ length: 10 }, () => statusWith("/api/", cookie)))).toEqual(
      Array(10).fill(200),
    );
    expect((await visitor.send("/api/")).status).toBe(200);
    expect(provider.calls("/token")).toBe(1);
  });

  test("ends when idle, and at its absolute timeout", async () => {
    const [busy, idle] = [await loggedIn("/brief/"), await loggedIn("/brief/")];
    const statuses = [];
    for (let round = 0; round < 6; round++) {
      await later(70);
      statuses.push((await busy.send("/brief/")).status);
      if (round === 1) expect((await idle.send("/brief/")).status).toBe(302);
    }
    expect(statuses).toEqual([200, 200, 200, 200, 200, 302]);
    expect(upstream.last.headers).not.toHaveProperty("x-access-token");
  });

  test("is good for one request with force_reauthorize", async () => {
    const visitor = await loggedIn("/once/");
    expect([(await visitor.send("/once/")).status, (await visitor.send("/once/")).status]).toEqual([
      200, 302,
    ]);
  });

  test("is confirmed in silence after refresh_session_interval", async () => {
    const visitor = await loggedIn("/checked/");
    await later(101);
    const { location } = await visitor.send("/checked/a");
    expect(new URL(location).searchParams.get("prompt")).toBe("none");
    expect((await visitor.send(await visitor.authorize(location))).headers.location).toBe("/checked/a");
    expect((await visitor.send("/checked/a")).status).toBe(200);
  });

  test("that was logged out cannot be renewed from a copy", async () => {
    const visitor = await loggedIn();
    const { cookie } = visitor;
    expect(new URL((await visitor.send("/app/logout")).location).searchParams.get("id_token_hint")).toMatch(
      /^eyJ/,
    );
    expect(visitor.cookies.size).toBe(0);
    await later(301);
    expect(await statusWith("/api/", cookie)).toBe(401);
  });

  test.each([
    ["fails", (response) => response.writeHead(502).end()],
    ["does not answer", () => true],
    ["stalls in its answer", (response) => response.write("{")],
  ])("gets 503 and survives while the provider %s", async (_, reply) => {
    const visitor = await loggedIn();
    await later(301);
    provider.intercept = ({ url }, response) => url === "/token" && reply(response);
    const { cookie } = visitor;
    const statuses = await Promise.all([1, 2, 3].map(() => statusWith("/hasty/", cookie)));
    expect(statuses).toEqual([503, 503, 503]);
    provider.intercept = undefined;
    expect((await visitor.send("/api/")).status).toBe(200);
  });
});

test("no token, code or cookie is logged", () => {
  expect(gateway.logs().length).toBeGreaterThan(0);
  expect(gateway.output.join("\n")).not.toMatch(/[\w-]{43}|eyJ/);
});

test("a cookie of format 1 opens", async () => {
  const cookie =
    "eyJhbGciOiJkaXIiLCJlbmMiOiJBMjU2R0NNIn0..k6lQs9CQ8FPBPr3F.trwLUoq5mihgww.L0TgCLMCuERGFn4G38YcXg";
  expect(await new Seal(SESSION_SECRET, ["session"]).decrypt(cookie)).toEqual({ id: "a" });
});
