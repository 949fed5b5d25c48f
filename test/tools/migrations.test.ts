import { expect, test } from "vitest";
import { missingMigration } from "../../src/tools/migrations.ts";
import { findProject } from "../../src/tools/project.ts";
import { writeProject } from "../support/project.ts";

const gateway = { state: { "_accounts/ledger": {} } };
const missing = (files, env) =>
  missingMigration(findProject({ ...writeProject("", files), env }), gateway)?.message;
const migration = (section, tag, name) =>
  `[[${section}]]\ntag = "${tag}"\nnew_sqlite_classes = ["${name}"]\n`;

test.each([
  ["a tag that is taken", migration("migrations", "v2", "Limiter"), undefined, 'tag = "v3"'],
  [
    "an environment that inherits",
    `${migration("migrations", "v1", "Limiter")}[env.live]\n`,
    "live",
    "[[migrations]]",
  ],
  [
    "an environment with its own",
    migration("migrations", "v1", "PluginState") + migration("env.live.migrations", "v1", "Limiter"),
    "live",
    "[[env.live.migrations]]",
  ],
  [
    "exports",
    '[exports.Limiter]\ntype = "durable-object"\nstorage = "sqlite"\n',
    undefined,
    "[exports.PluginState]",
  ],
])("with %s, the lines that it gives are enough", (_, toml, env, part) => {
  const [need, lines] = missing({ "wrangler.toml": toml }, env).split("wrangler.toml:\n");
  expect(need).toContain("the state of stored consumers and usage needs");
  expect(lines).toContain(part);
  expect(missing({ "wrangler.toml": toml + lines }, env)).toBeUndefined();
});

test("wrangler.jsonc gets JSON, and a project with no such file is let be", () => {
  expect(missing({ "wrangler.jsonc": '{ /* none yet */ "migrations": [], }' })).toContain(
    '{ "tag": "v1", "new_sqlite_classes": ["PluginState"] }',
  );
  expect(missing({})).toBeUndefined();
});
