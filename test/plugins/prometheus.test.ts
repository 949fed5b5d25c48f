import { expect, test } from "vitest";
import { compileConfig } from "../support/project.ts";

test("it is accepted, and says once where the metrics are", async () => {
  const route = (uri) => ({ uri, upstream: "http://a.test", plugins: { prometheus: { prefer_name: true } } });
  const { gateway, messages } = await compileConfig({ routes: [route("/a"), route("/b")] });
  expect(gateway).toBeDefined();
  expect(messages).toEqual([expect.stringMatching(/warning: .*\/metrics/)]);
});
