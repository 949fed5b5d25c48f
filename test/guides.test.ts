// Each guide is a whole project. A code block whose first line is a comment with a path is that file.
import { globSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "./support/cli.ts";
import { runProjectTests } from "./support/gatehouse-test.ts";
import { filesIn } from "./support/markdown.ts";
import { writeProject } from "./support/project.ts";

test.each(globSync("docs/guides/*.md"))("the config in %s passes the guide's own tests", async (page) => {
  const { folder } = writeProject("", filesIn(page));
  // As the guides say. It adds tests of its own, which must pass too.
  expect(await runCli(["init"], { cwd: folder })).toMatchObject({ status: 0 });
  const { failures, diagnostics } = await runProjectTests(join(folder, "config/gateway.yaml"));
  expect(diagnostics.map(({ line, message }) => `${line}: ${message}`)).toEqual([]);
  expect(failures).toEqual([]);
});
