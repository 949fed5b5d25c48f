import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.ts";
import { fuzzGuardedRoute } from "../support/raw-requests.ts";

test("damaged requests for a guarded route meet no 500, no hang and no wrong pass", async () => {
  const { findings, statuses, guardedPasses } = await fuzzGuardedRoute(startGateway, 600, 1);
  expect(findings).toEqual([]);
  expect(statuses).toEqual(expect.arrayContaining([200, 400, 401]));
  expect(guardedPasses).toBeGreaterThan(10);
});
