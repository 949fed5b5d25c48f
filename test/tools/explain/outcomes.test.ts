import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { useGateway } from "../../support/gateway.ts";
import { writeProject } from "../../support/project.ts";
import { ENV, FILES, useShop } from "./support.ts";

const { CONFIG, explain, shop, upstream } = await useShop();

const ORDER = { header: ["X-App: alices-own-key", "Content-Type: application/json"], data: ['{"item":1}'] };

describe("a request that is forwarded", async () => {
  const result = await explain("post", "https://shop.test/orders/7?v=2", ORDER);

  test("has its route, and why each near one lost", () => {
    expect(result.route).toMatchObject({ id: "order", params: { id: "7" }, source: { line: 21 } });
    expect(Object.fromEntries(result.nearRoutes.map(({ id, reason }) => [id, reason]))).toEqual({
      beta: "needs http_x_token == ***",
      office: "does not take the client's address",
      read: "takes only GET",
      hosted: "takes only the host other.test",
      low: "is tried later: the winner has a higher priority (0 against -1)",
      rest: "is tried later: the winner has more literal text before its first variable",
      slash: "differs by a final slash",
    });
  });

  test("has each plugin in order, with its line and what it did", () => {
    expect(result.steps).toEqual([
      "rewrite cors passed",
      "rewrite key-auth passed",
      "rewrite proxy-rewrite passed",
      "ip-restriction skipped",
      "access limit-count passed",
      "response cors passed",
    ]);
    expect(result.plugins.map(({ source }) => source.line)).toEqual([5, 10, 27, 30, 11, 5]);
    expect(result.plugins[1]).toMatchObject({
      owner: "service:shop",
      details: ["the consumer is alice", "sets x-consumer-username"],
    });
    expect(result.plugins[3].details).toEqual(['its filter needs arg_check == "1"']);
    expect(result.validation).toMatchObject({ file: "order.json", result: "valid" });
  });

  test("names each secret of the upstream's request in place of its value", () => {
    expect(result.sent).toMatchObject({
      "x-app": "***",
      "x-copy": "was ***",
      "x-inner": "$ENV://INNER",
      "x-built": "${{BUILT}}",
      "x-password": "***",
      "x-forwarded-proto": "https",
    });
  });

  test("spends no quota and leaves no state", async () => {
    expect((await explain("POST", "/orders/7", ORDER)).outcome).toBe("forwarded");
    expect(existsSync(`${shop.folder}/.gatehouse`)).toBe(false);
  });
});

describe("beside the real gateway", async () => {
  const real = await useGateway(CONFIG, { files: FILES, env: ENV });

  test("the upstream gets the request that was explained", async () => {
    const headers = {
      host: "shop.test",
      "x-app": "bobs-own-key",
      "x-consumer-username": "root",
      "content-type": "text/plain",
    };
    const header = Object.entries(headers).map((pair) => pair.join(": "));
    const result = await explain("POST", "/orders/a%20b?q=%2F", { header, data: ['{"item":1}'] });
    await real.send("/orders/a%20b?q=%2F", { headers, body: '{"item":1}' });
    const hidden = Object.fromEntries(
      ["x-app", "x-copy", "x-inner", "x-built", "x-password"].map((name) => [name, expect.any(String)]),
    );
    expect(upstream.last.headers).toEqual({ ...result.sent, ...hidden });
    expect(result.upstream).toMatchObject({ url: upstream.url + upstream.last.url, bodyBytes: 10 });
    expect(result.steps).toContain("limit-count replaced");
    expect(result.plugins.find((each) => each.phase === "access").owner).toBe("consumer:bob");
  });

  test("its bundle holds no tracing", () => {
    expect(real.code).not.toContain("needs network");
  });
});

describe("other outcomes", () => {
  test("a cookie that is set shows its attributes, and no value", async () => {
    const cookie = "sid=crumbs; Path=/a; Max-Age=0; HttpOnly; other=crumbs; Domain=a.test, next=crumbs";
    const plugins = { "response-rewrite": { headers: { set: { "Set-Cookie": cookie } } } };
    const project = writeProject({ routes: [{ uri: "/a", upstream: upstream.url, plugins }] });
    const { text } = await explain("GET", "/a", {}, project);
    expect(text).toContain("set-cookie: sid=***; Path=/a; Max-Age=0; HttpOnly; other=***; Domain=***");
    expect(text).not.toContain("crumbs");
  });

  test("a refusal ends the chain, and a wrong credential is hidden too", async () => {
    const result = await explain("POST", "/orders/7?apikey=mistyped-key", { header: ["Cookie: sid=crumbs"] });
    expect(result.text).toContain("Refused with 401 by key-auth.");
    expect(result.text).not.toMatch(/mistyped|crumbs/);
    expect(result.steps).toEqual(
      expect.arrayContaining(["rewrite key-auth refused", "limit-count not reached"]),
    );
    expect(result).toMatchObject({ upstream: null, validation: { result: "not reached" } });
  });

  test("--consumer stands in for a credential, and --client-ip for an address", async () => {
    const result = await explain("POST", "/orders/7?check=1", { consumer: "alice", clientIp: "10.1.1.1" });
    expect(result.steps).toEqual(
      expect.arrayContaining(["rewrite key-auth assumed", "access ip-restriction refused"]),
    );
    expect(result.consumer).toBe("alice");
  });

  test("an outcome that rests on --consumer says so beside it", async () => {
    const { text, assumed } = await explain("POST", "/orders/7", { ...ORDER, consumer: "alice" });
    expect(assumed).toEqual(["key-auth accepts the consumer's credential"]);
    expect(text).toContain(`Forwarded, assuming that ${assumed[0]}.`);
  });

  test("permissive validation shows its faults and still forwards", async () => {
    const result = await explain(undefined, "/lax", { data: ["{}"] });
    expect(result.validation).toMatchObject({
      result: "invalid",
      isStrict: false,
      faults: [{ in: "body", pointer: "/item" }],
    });
    expect(result.text).toContain("Forwarded, though it fails validation.");
  });

  test("an operation checks the request, and not the made-up response", async () => {
    expect((await explain("GET", "/pets/1")).response.status).toBe(200);
    expect((await explain("HEAD", "/pets/1")).nearRoutes).toMatchObject([{ reason: "takes only GET" }]);
    expect((await explain("GET", "/pets/x")).text).toMatch(
      /Refused with 400 by validation\.[\s\S]*path +\/id/,
    );
  });

  test.for([
    ["/pet/1", /Refused with 404: no route takes it\.[\s\S]*has a similar path/],
    ["/a/..%2Fb", /Refused with 400 before[\s\S]*dot segment/],
    ["/health", /built-in endpoint/],
    ["/bound", /^Forwarded\.$[\s\S]*service binding SHOP/m],
    ["/faulty", /Refused with 500 by faulty\.[\s\S]*failed +lost \$ENV:\/\/INNER/],
  ])("%s", async ([path, pattern]) => expect((await explain("GET", path)).text).toMatch(pattern));
});

test("another spelling says why its own route gives way", async () => {
  const { route, nearRoutes } = await explain("post", "/ordERS/7", ORDER);
  expect(route.id).toBe("order");
  expect(nearRoutes.find(({ id }) => id === "rest").reason).toMatch(/^gives way/);
});
