import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath } from "../../support/browser.ts";
import { startGateway, useUpstream } from "../../support/gateway.ts";
import { closedPort, send } from "../../support/http.ts";
import { compileConfig } from "../../support/project.ts";
import { shopOf, TOKENS } from "../accounts/support.ts";
import { startIsolates } from "../telemetry/support/isolates.ts";
import { useConsole } from "./browser.ts";

const upstream = await useUpstream();
const ODD = '"><script>alert(1)</script><img src=x>';
const TOKEN = "the-tökén";
const DEAD = `127.0.0.1:${await closedPort()}`;
const FIELDS = Array.from({ length: 25 }, (_, index) => `field${index}`);
const files = { "user.json": { required: [ODD] }, "wide.json": { required: FIELDS } };
const config = {
  global: { forward_on_error: false },
  consumers: [{ username: "ada", plugins: { "key-auth": { key: "adas-key" } } }],
  routes: [
    { name: ODD, path: "/users", method: "POST", schema: "user.json", upstream: upstream.url },
    { id: "wide", path: "/wide", method: "POST", schema: "wide.json", upstream: upstream.url },
    {
      id: "orders",
      uri: "/orders/:id",
      methods: ["GET", "PUT"],
      upstream: upstream.url,
      plugins: { "key-auth": {}, cors: {}, "consumer-restriction": { blacklist: ["ada"] } },
    },
    { id: "files", uri: "/files/*", host: "*.shop.test", upstream: upstream.url },
    {
      id: "pool",
      uri: "/pool",
      upstream: {
        nodes: { [DEAD]: 1, [`127.0.0.1:${upstream.port}`]: 1 },
        checks: {
          active: { type: "tcp", healthy: { interval: 1000 } },
          passive: { unhealthy: { tcp_failures: 1 } },
        },
      },
    },
  ],
};

describe.skipIf(!chromiumPath)("the console in Chromium", async () => {
  const open = useConsole();
  const code = await (await compileConfig(config, { files, target: "deploy" })).gateway.bundle();
  const env = { GATEHOUSE_ADMIN_TOKEN: TOKEN, GATEHOUSE_MANAGE_TOKEN: "manage" };
  const { port, url, stop } = await startIsolates(code, { reader: env, a: env, b: env, c: env });
  afterAll(stop);
  const via = (isolate, path, request) =>
    send(port, path, { ...request, headers: { "x-isolate": isolate, ...request?.headers } });
  const stored = (query = "") =>
    expect.poll(
      async () =>
        (await send(port, `/_gatehouse/v1/activity${query}`, { headers: { authorization: "Bearer manage" } }))
          .json,
      { timeout: 20_000 },
    );
  async function signedIn(place = "", options = {}) {
    const tab = await open(`${url}/_gatehouse/${place}`, options);
    await tab.signIn(TOKEN);
    await tab.shows("#status").toContain("Updates every");
    return tab;
  }

  test("says which route a plugin refused, over all isolates, and finds the request", async () => {
    // A random id may have `ada` in it.
    const headers = { "x-request-id": "other" };
    for (const isolate of ["a", "b", "c"]) await via(isolate, "/orders/1", { headers });
    await via("b", "/orders/2?apikey=adas-key", { headers: { "x-request-id": "find-me" } });
    await via("c", "/users", { json: {}, headers });
    await stored().toMatchObject({ recent: { requests: 5 } });

    const { page, shows, signIn, press, type } = await open(`${url}/_gatehouse`);
    await signIn("wrong");
    await shows("#token-error").toContain("did not accept");
    await signIn(TOKEN);
    await shows("Refusals and errors").toMatch(/orders GET PUT \/orders\/:id 401 \w+ key-auth 3 just now/);
    await shows("Refusals and errors").toContain(`${ODD} POST /users 400`);
    await shows("Validation failures").toContain(`${ODD} POST /users #/required body required ${ODD} 1`);
    expect(await page.locator("main script, main img").count()).toBe(0);

    await press("Failed requests");
    for (const [words, rows] of [
      ["find-me", 1],
      ["ada", 1],
      ["orders", 4],
      ["/orders/7 401", 3],
    ]) {
      await type("Filter", words);
      await expect.poll(() => page.locator("tbody tr").count()).toBe(rows);
    }
    await type("Filter", "find-me");
    await page.reload();
    await signIn(TOKEN);
    await shows("Failed requests").toMatch(/GET \/orders\/2 find-me ada 403 \w+ consumer-restriction/);
    expect(await page.content()).not.toContain("adas-key");
  });

  test("finds a route by anything in its row, or by a request that it takes", async () => {
    const { page, type } = await signedIn("#view=routes");
    const found = {
      "shop.test": ["files"],
      "eu.shop.test": ["files"],
      "GET /orders/:id": ["orders"],
      "put /orders/42?x=1": ["orders"],
      "DELETE /files/a/b.txt": ["files"],
      "https://eu.shop.test/files/a": ["files"],
      "https://other.test/files/a": [],
      "KEY-AUTH cors": ["orders"],
      "json wide": ["wide"],
      [DEAD]: ["pool"],
      "/orders/1/2": [],
      "(": [ODD],
    };
    for (const [words, labels] of Object.entries(found)) {
      await type("Filter", words);
      expect([words, await page.locator("tbody a").allInnerTexts()]).toEqual([words, labels]);
    }
  });

  test("shows a node that another isolate has taken out", async () => {
    for (let index = 0; index < 4; index++) await via("a", "/pool");
    await stored("?route=pool").toMatchObject({ recent: { requests: 4 } });
    const { page, shows, press } = await signedIn("#view=routes");
    await press("pool");
    await shows("Nodes").toContain(
      `${DEAD} weight 1 in rotation out of rotation in an isolate just now 1 1 just now`,
    );
    await shows("Traffic").toContain("4 in this range");
    await page.goBack();
    await shows("#title").toBe("Routes");
  });

  test("looks back a week, and shows one slow 500 in 2,501 as it was", async () => {
    const then = Date.now() - 3 * 86_400_000;
    const rows = {
      '["route","files"]': [14_000, 0, 1, 0, 2500, ...Array(10).fill(0), 1],
      '["problem","files",500,"upstream","upstream_error"]': [then, 1],
    };
    await send(port, "/add", {
      json: { sender: "old", sequence: 1, sealedAt: Date.now(), counts: {}, slots: { [then]: rows } },
    });
    const { shows, press } = await signedIn("#view=route&id=files&range=day");
    await shows("Traffic").toContain("No requests");
    await press("Week");
    await shows("Errors").toContain("0.04% 0 with 4xx, 1 with 5xx");
    await shows("Median latency").toContain("1–5 ms 95th percentile 1–5 ms, slowest 14 s");
    await shows("Refusals and errors").toContain("500 upstream_error upstream 1 3 d ago");
  });

  test.each(["light", "dark"])("has enough contrast when it is %s", async (colorScheme) => {
    const { page } = await signedIn("", { colorScheme });
    const colours =
      await page.evaluate(`[...document.querySelectorAll("main :is(a, b, p, small, path)")].map((each) =>
      [each.localName, getComputedStyle(each).color, getComputedStyle(each.closest("section")).backgroundColor])`);
    const luminance = (colour) => {
      const [red, green, blue] = colour.match(/\d+/g).map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4);
      return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
    };
    expect(colours.length).toBeGreaterThan(20);
    const weak = colours.filter(([name, ...pair]) => {
      const [darker, lighter] = pair.map(luminance).sort();
      return lighter / darker < (name === "path" ? 3 : 4.5);
    });
    expect(weak).toEqual([]);
  });

  test("keeps selected text and the focus through a refresh", async () => {
    const { page, shows, part, type } = await signedIn("#view=route&id=orders");
    await type("ada", "");
    await part("Refusals and errors").locator("tbody").selectText();
    const selected = await page.evaluate("String(getSelection())");
    await via("a", "/orders/1");
    await stored("?route=orders").toMatchObject({ recent: { requests: 5 } });
    await page.clock.fastForward(60_000);
    await shows("Traffic").toContain("5 in this range");
    await shows("#status").toContain("Selected text is held");
    expect(await page.evaluate("[String(getSelection()), document.activeElement.textContent]")).toEqual([
      selected,
      "ada",
    ]);
  });

  test("lists, filters and clears more than 20 validation failures", async () => {
    for (const [index, name] of FIELDS.entries()) {
      const json = Object.fromEntries(FIELDS.filter((each) => each !== name).map((each) => [each, 1]));
      await via("abc"[index % 3], "/wide", { json });
    }
    await stored("?route=wide").toMatchObject({ recent: { requests: 25 } });
    const { shows, part, press, type, signIn } = await signedIn();
    await shows("Validation failures").toContain("20 of 26 rows");
    await press("Show more");
    await expect.poll(() => part("Validation failures").locator("tbody tr").count()).toBe(26);
    await type("Filter", "wide field24");
    expect(await part("Validation failures").locator("tbody tr").count()).toBe(1);
    await press("Clear");
    await shows("#token-error").toContain("needs GATEHOUSE_MANAGE_TOKEN");
    await signIn("manage");
    await shows("Validation failures").toContain("No request has failed validation.");
  });

  test("a watched tab makes four calls a minute, and an unattended one none", async () => {
    const { page, shows } = await signedIn();
    const calls = async () => (await send(port, "/calls")).json;
    async function minutePasses() {
      const before = await page.innerText("#identity");
      await page.clock.fastForward(60_000);
      await shows("#identity").not.toBe(before);
    }
    for (let minute = 0; minute < 4; minute++) await minutePasses();
    const atFirst = await calls();
    await page.clock.fastForward(50_000);
    await page.keyboard.press("Shift");
    await minutePasses();
    expect((await calls()) - atFirst).toBe(4);
    await shows("#status").toBe("Updates every 60 s");

    await page.clock.fastForward(601_000);
    await shows("#status").toBe("Paused until you are back");
    await page.clock.runFor(86_400_000);
    expect((await calls()) - atFirst).toBe(4);
    await page.keyboard.press("Shift");
    await shows("#status").toBe("Updates every 60 s");
    expect((await calls()) - atFirst).toBe(8);
  });

  test("needs no token locally, can be moved, and shows an outage when scrolled and when paused", async () => {
    const local = await startGateway(
      { ...config, endpoints: { console: "/ops", metrics: false } },
      { files },
    );
    onTestFinished(local.stop);
    const { page, shows, press } = await open(`${local.url}/ops/`);
    await shows("#status").toBe("Metrics are switched off");
    await shows("Routes").toContain("cors → key-auth");
    await page.evaluate("scrollTo(0, 9999)");
    await local.stop();
    await page.clock.fastForward(60_000);
    await shows("#status").toBe("The gateway does not answer. Trying again");
    expect(await page.evaluate("scrollY")).toBeGreaterThan(200);
    expect((await page.locator("#status").boundingBox()).y).toBeGreaterThan(0);
    await press("Pause");
    await shows("#status").toBe("The gateway does not answer. Paused");
  });

  test("adds a consumer, issues a key, shows its usage and revokes it", async () => {
    const shop = await startGateway(shopOf(upstream), { env: TOKENS });
    onTestFinished(shop.stop);
    const { page, shows, part, press, type, signIn } = await open(`${shop.url}/_gatehouse/#view=consumers`);
    await signIn(TOKENS.GATEHOUSE_ADMIN_TOKEN);
    await shows("Stored consumers").toContain("None yet.");
    await type("username", ODD);
    await press("Add a consumer");
    await shows("#token-error").toContain("only reads");
    await signIn(TOKENS.GATEHOUSE_MANAGE_TOKEN);
    await shows("#title").toBe(ODD);
    await shows("Keys").toContain("It has no keys.");

    await type("name", "laptop");
    await page.keyboard.press("Enter");
    await shows("Keys").toContain("not shown again");
    const headers = { apikey: await part("Keys").locator("code").innerText() };
    expect((await shop.send("/items", { headers })).status).toBe(200);
    await press("Consumers");
    await shows("Stored consumers").toContain(`${ODD} free 1 of 3 requests this month`);
    expect(await page.locator("main script, main img").count()).toBe(0);
    await type("username", ODD);
    await press("Add a consumer");
    await shows("#status").toContain("of that name already");

    await press(ODD);
    await shows("Keys").toContain("laptop");
    expect(await page.content()).not.toContain(headers.apikey);
    await press("Revoke");
    await shows("Keys").toContain("It has no keys.");
    expect((await shop.send("/items", { headers })).status).toBe(401);
  });
});

test("a config without consumers to manage, or health checks, has no pages for them", async () => {
  const { gateway } = await compileConfig({ routes: config.routes.slice(0, 1) }, { files });
  expect(await gateway.bundle()).not.toMatch(/Issue a key|out of rotation/);
});
