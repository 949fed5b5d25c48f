import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { runCli } from "../support/cli.ts";

test("key prints a new key once, and YAML that holds only its digest", async () => {
  const [first, second, bad] = await Promise.all(["007: a", "b", "a#b"].map((name) => runCli(["key", name])));
  const [key] = first.stderr.match(/gatehouse_[\w-]{43}/);
  const key_sha256 = createHash("sha256").update(key).digest("hex");
  expect(parse(first.stdout)).toEqual({
    consumers: [{ username: "007: a", plugins: { "key-auth": { key_sha256 } } }],
  });
  expect(second.stderr).not.toContain(key);
  expect(bad.status).toBe(2);
});

test("it works on a Node without process.getBuiltinModule", () => {
  const older = ["--import", "data:text/javascript,delete process.getBuiltinModule"];
  const yaml = execFileSync(process.execPath, [...older, "src/cli/bin.ts", "key", "ada"], { stdio: "pipe" });
  expect(String(yaml)).toContain("key_sha256");
});
