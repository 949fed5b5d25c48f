import { describe, expect, test } from "vitest";
import { requestOf } from "../../../src/cli/curl-request.ts";
import { runCli } from "../../support/cli.ts";
import { useShop } from "./support.ts";

const { shop } = await useShop();

describe("the command", () => {
  const run = (...words) => runCli(["explain", "-c", "gateway.yaml", ...words], { cwd: shop.folder });

  test("explains a refusal with exit code 0, as JSON alone", async () => {
    const { status, stdout } = await run(
      "/orders/1",
      "-H",
      "X-App: alices-own-key",
      "-d",
      "@order.json",
      "--json",
    );
    expect(status).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({
      request: { method: "POST" },
      outcome: "refused",
      response: { status: 400 },
    });
  });

  test("lists the routes", async () => {
    const { stdout } = await run();
    expect(stdout).toMatch(
      /^POST +\/orders\/:id +order +cors,ip-restriction,key-auth,proxy-rewrite,limit-count +order\.json +http:\S+ +gateway\.yaml:21$/m,
    );
    expect(stdout).toMatch(/^GET +\/pets\/\{id\} /m);
    expect(stdout).not.toContain("in-a-condition");
  });

  test("exits with 2 on wrong usage, without repeating a header", async () => {
    const { status, stderr } = await run("/a", "-H", "Bearer hush");
    expect([status, stderr]).toEqual([2, expect.not.stringContaining("hush")]);
  });
});

describe("curl's words", () => {
  test("become a request", () => {
    expect(
      requestOf(undefined, "al:p%40@shop.test:8443?q=é#top", {
        data: ["a=1", "b=2"],
        header: ["X-Empty;", "Content-Type:"],
      }),
    ).toEqual({
      method: "POST",
      url: "http://shop.test:8443/?q=%C3%A9",
      headers: [
        ["x-empty", ""],
        ["authorization", `Basic ${btoa("al:p@")}`],
      ],
      body: Buffer.from("a=1&b=2"),
    });
  });

  test.for([
    [undefined, "GET"],
    ["GET", "ftp://a.test/x"],
    ["GET", ""],
    ["/a", "GET"],
    ["GET", "http://a b/"],
  ])("%s %s is refused", ([method, url]) => {
    expect(() => requestOf(method, url, {})).toThrow(/must be|give a URL/);
  });
});
