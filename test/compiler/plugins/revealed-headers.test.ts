import { expect, test } from "vitest";
import { faultsOfPlugins } from "../../support/project.ts";

test.each([
  ["$ENV://TOKEN", true],
  ["Bearer $env://TOKEN", true],
  ["write \\$ENV://NAME", false],
  ["plain", false],
])("whether a logged header that is set to %j holds a secret: %s", async (value, isSecret) => {
  const faults = await faultsOfPlugins({
    "proxy-rewrite": { headers: { set: { "X-Origin": value } } },
    "file-logger": { path: "/dev/stdout", log_format: { origin: "$http_x_origin" } },
  });
  expect(faults).toMatch(isSecret ? /`x-origin`, in which proxy-rewrite puts a secret/ : /^$/);
});
