import { expect, test } from "vitest";
import { findProject } from "../../src/tools/project.ts";
import { readWranglerConfig } from "../../src/tools/wrangler-config.ts";
import { writeProject } from "../support/project.ts";

test.each([
  ['```toml\nname = "a"\n```\n', "wrangler.toml:1: not valid TOML: remove the ``` lines"],
  ['name = "a"\nmain =\u00a0"b"\n', "wrangler.toml:2: not valid TOML: one of this line's spaces is U+00A0"],
])("a pasted wrangler.toml is refused with its cause (%#)", (toml, message) => {
  const { config } = writeProject("", { "wrangler.toml": toml });
  expect(() => readWranglerConfig(findProject({ config }))).toThrow(message);
});
