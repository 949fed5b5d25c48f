import { expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { writeProject } from "../../support/project.ts";
import { monthly, shopOf } from "../../worker/accounts/support.ts";

const consumers = [{ username: "guest", group_id: "free", billing_day: 9, quotas: { requests: monthly(7) } }];
const { config } = writeProject(shopOf({ url: "https://origin.example.com" }, { consumers }));
const explain = (...words) => runCli(["explain", "-c", config, ...words]);

test.concurrent("a consumer's plan is shown, and charged", async () => {
  const { stdout } = await explain("/items", "--consumer", "guest");
  expect(stdout).toContain("guest, in the group free, billed from day 9");
  expect(stdout).toMatch(/requests +7 a month\n +pages +100 a day/);
  expect(stdout).toContain("x-quota-remaining: 6");
});

test.concurrent("a consumer that is not in the config needs a group", async () => {
  expect((await explain("/scan", "--consumer", "acme")).stderr).toContain("add --group");
  expect(
    JSON.parse((await explain("/scan", "--consumer", "acme", "--group", "large", "--json")).stdout),
  ).toMatchObject({
    plan: { group: "large", quotas: { requests: monthly("unlimited") } },
    response: { status: 403 },
  });
});
