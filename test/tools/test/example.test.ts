// The example gateway's own tests, and that they notice when it is weakened.
import { globSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { runProjectTests } from "../../support/gatehouse-test.ts";
import { read } from "../../support/markdown.ts";
import { writeProject } from "../../support/project.ts";

const CONFIG = "config/gateway.yaml";

test.each([undefined, "production"])(
  "they pass, and reach every route (environment: %s)",
  async (environment) => {
    expect(await runProjectTests(CONFIG, { environment })).toMatchObject({ failures: [], unreached: [] });
  },
);

/** The path of each plugin, quota and schema. */
function removable(value, path = []) {
  if (typeof value !== "object" || path[0] === "consumers") return [];
  return Object.entries(value).flatMap(([key, member]) =>
    key === "schema" || /^(?:plugins|quotas|security)$/.test(path.at(-1))
      ? [[...path, key]]
      : removable(member, [...path, key]),
  );
}

test.each(removable(parse(read(CONFIG))).map((path) => path.join(".")))(
  "without %s, one fails",
  async (path) => {
    const config = parse(read(CONFIG));
    const keys = path.split(".");
    delete keys.slice(0, -1).reduce((value, key) => value[key], config)[keys.at(-1)];
    const given = globSync(["schemas/*.*", "config/{tests,plugins}/*"]).map((file) => [file, read(file)]);
    const { folder } = writeProject("", { ...Object.fromEntries(given), [CONFIG]: config });
    const { failures } = await runProjectTests(join(folder, CONFIG), { stopsAtFailure: true });
    expect(failures).toHaveLength(1);
  },
);
