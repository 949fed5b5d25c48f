import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { launchBrowser } from "../../support/browser.ts";

const WIDTH = 320;

/** Opens pages at a phone's width, with a clock of their own. The tests use nothing but the keyboard. */
export function useConsole() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  return async (url, options) => {
    const page = await browser.newPage({ viewport: { width: WIDTH, height: 640 }, ...options });
    const troubles = [];
    page.on("pageerror", (error) => troubles.push(error.message));
    page.on("console", (line) => /Content Security Policy/.test(line.text()) && troubles.push(line.text()));
    page.on(
      "request",
      (request) => request.url().startsWith(new URL(url).origin) || troubles.push(request.url()),
    );
    page.on("dialog", (dialog) => (dialog.type() === "confirm" ? dialog.accept() : troubles.push("alert")));
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    await page.clock.install();
    await page.goto(url);

    /** A card by its title, or else a selector. */
    const part = (name) => page.locator(/^[A-Z]/.test(name) ? `section:has(> h2:text-is("${name}"))` : name);
    async function textOf(name) {
      const text = (await part(name).allInnerTexts()).join(" ");
      const fits = (await page.evaluate("document.documentElement.scrollWidth")) === WIDTH;
      return fits ? text.replace(/\s+/g, " ").trim() : "The page is wider than the phone";
    }
    async function tabTo(name) {
      const nameOfFocus = () =>
        page.evaluate(
          `((e) => e.ariaLabel ?? e.name ?? "")(document.activeElement) || document.activeElement.textContent`,
        );
      for (let presses = 0; presses < 150; presses++) {
        if ((await nameOfFocus()) === name) return;
        await page.keyboard.press("Tab");
      }
      throw new Error(`The keyboard does not reach ${name}`);
    }
    return {
      page,
      part,
      shows: (name) => expect.poll(() => textOf(name), { timeout: 20_000, interval: 25 }),
      async press(name) {
        await tabTo(name);
        await page.keyboard.press("Enter");
      },
      async type(name, text) {
        await tabTo(name);
        await page.keyboard.press("Control+A");
        await page.keyboard.insertText(text);
      },
      async signIn(token) {
        await page.locator("#token:focus").waitFor();
        await page.keyboard.insertText(token);
        await page.keyboard.press("Enter");
      },
    };
  };
}
