import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath, launchBrowser } from "../../support/browser.ts";
import { startGateway, useGateway, useUpstream } from "../../support/gateway.ts";

const upstream = await useUpstream();
const ODD = '"><script>alert(1)</script><img src=x>';
const TOKEN = "the-tökén";
const routes = [
  { name: ODD, path: "/users", method: "POST", schema: "user.json", upstream: upstream.url },
  { id: "orders", uri: "/orders", upstream: upstream.url, plugins: { "key-auth": {}, cors: {} } },
];
const files = { "user.json": { required: [ODD] } };
const gateway = await useGateway({ routes }, { files, env: { GATEHOUSE_ADMIN_TOKEN: TOKEN } });

describe.skipIf(!chromiumPath)("the console in Chromium", () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  async function open(url, options) {
    const page = await browser.newPage(options);
    const troubles = [];
    page.on("pageerror", (error) => troubles.push(error.message));
    page.on("console", (line) => /Content Security Policy/.test(line.text()) && troubles.push(line.text()));
    page.on("request", (request) => request.url().startsWith(url) || troubles.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    await page.clock.install();
    await page.goto(url);
    const shows = (selector) => expect.poll(() => page.innerText(selector), { timeout: 20_000 });
    return { page, shows };
  }

  async function signIn(page, token) {
    await page.locator("#token:focus").waitFor();
    await page.keyboard.type(token);
    await page.keyboard.press("Enter");
  }

  test("asks for the token, follows traffic as it comes, and works by keyboard", async () => {
    const { page, shows } = await open(`${gateway.url}/_gatehouse/`);
    await signIn(page, "wrong");
    await shows("#token-error").toContain("did not accept");
    await signIn(page, TOKEN);
    await shows("#failures").toBe("No request has failed validation.");
    await shows("#routes").toContain("cors → key-auth");

    await gateway.send("/users", { json: {} });
    await gateway.send("/orders");
    await page.clock.fastForward(5000);
    await shows("#refusals").toMatch(/key-auth\s+1\s+0/);
    await shows("#charts").toMatch(/2 requests in 5 min.*50% of requests/s);
    expect(await page.getAttribute("#charts path", "d")).toMatch(/^M5\d /);
    await shows("#failures").toContain(`${ODD}\t#/required`);
    await shows("#failures").toContain(`required\n${ODD}`);
    expect(await page.locator("main script, main img").count()).toBe(0);

    await page.focus("#pause");
    await page.keyboard.press("Space");
    await shows("#status").toBe("Paused");
    await page.keyboard.press("Tab");
    await page.keyboard.type("KEY-AUTH");
    expect(await page.locator("#routes tbody tr").allInnerTexts()).toEqual([
      expect.stringContaining("/orders"),
    ]);
  });

  test("fits a phone, and follows its dark mode", async () => {
    await gateway.send("/users", { json: {} });
    const { page, shows } = await open(`${gateway.url}/_gatehouse`, {
      viewport: { width: 320, height: 640 },
      colorScheme: "dark",
    });
    await signIn(page, TOKEN);
    await shows("#failures").toContain("required");
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(320);
    expect(await page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe("rgb(15, 18, 22)");
  });

  test("needs no token locally, can be moved, and says when metrics are off or the gateway is gone", async () => {
    const local = await startGateway({ routes, endpoints: { console: "/ops", metrics: false } }, { files });
    onTestFinished(local.stop);
    const { page, shows } = await open(`${local.url}/ops/`);
    await shows("#status").toBe("Metrics are switched off");
    await shows("#routes").toContain("/orders");
    await local.stop();
    await page.clock.fastForward(5000);
    await shows("#status").toContain("does not answer");
  });
});
