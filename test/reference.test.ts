// Holds the public surface to docs/reference.md. A name that is listed there is never taken away.
import { describe, expect, test } from "vitest";
import { CONFIG, META } from "../src/compiler/config/schema.ts";
import { INERT } from "../src/compiler/config/schema-parts.ts";
import * as api from "../src/sdk/index.ts";
import { runCli } from "./support/cli.ts";
import { namesIn, read, rowsOf } from "./support/markdown.ts";

const listed = (heading, page = "docs/reference.md") => rowsOf(page, heading).map((row) => row.map(namesIn));

test("the exports", () => {
  const exported = Array.from(read("src/sdk/index.ts").matchAll(/\{([^}]+)\}/g), ([, names]) =>
    names.match(/\w+/g),
  );
  const names = exported.flat().filter((name) => name !== "type");
  expect(names).toEqual(expect.arrayContaining(Object.keys(api)));
  expect(names.sort()).toEqual(
    listed("Exports")
      .flatMap(([first]) => first)
      .sort(),
  );
});

test.each([
  ["The definition", "plugin", "PluginDefinition"],
  ["Handlers", "plugin", "Handlers"],
  ["`gateway`", "plugin", "Gateway"],
  ["`exchange`", "exchange", "Exchange"],
  ["`build`", "build", "Build"],
])("the members under %s in the plugin guide", (heading, file, type) => {
  const [body] = new RegExp(`^export interface ${type}\\b.*?^}`, "ms").exec(read(`src/model/${file}.ts`));
  const members = Array.from(body.matchAll(/^ {2}(?:readonly )?(\w+)[?:(<]/gm), ([, name]) => name);
  const documented = listed(heading, "docs/custom-plugins.md").flatMap(([first]) => first);
  expect(members.sort()).toEqual(documented.map((name) => name.replace(/\(.*/, "")).sort());
});

describe("the commands", () => {
  const commands = listed("Commands").filter((row) => row.length === 2);

  test("are all there", async () => {
    const [, list] = /^Commands:\n(.*?)\n\n/ms.exec((await runCli(["--help"])).stdout);
    expect(list.match(/(?<=^ {2})\w+/gm)).toEqual([...commands.map(([[name]]) => name), "help"]);
  });

  test.each(commands)("%s has its flags", async ([name], flags) => {
    const { stdout } = await runCli(["help", name]);
    const offered = stdout.match(/(?<=^ {2})-[\w-]+(?:, --[\w-]+)?/gm).flatMap((each) => each.split(", "));
    expect(offered).toEqual([...flags, "-h", "--help"]);
  });
});

test("the config's keys", () => {
  // A shape that stands in several places is listed under the first.
  const places = new Map();
  const visit = (schema, place) => {
    const works = ([key, { refused, ignored }]) => !refused && !ignored && !(key in INERT);
    const members = Object.entries(schema?.properties ?? {}).filter(works);
    const keys = members.map(([key]) => key).join(" ");
    if (keys && !places.has(keys)) places.set(keys, place);
    for (const [key, member] of members) visit(member, key);
    for (const inner of [schema?.items, schema?.additionalProperties]) if (inner) visit(inner, place);
  };
  visit(CONFIG, "");
  visit(META, "_meta");
  const documented = listed("Config keys").map(([[place = ""], keys]) => [keys.join(" "), place]);
  expect(new Map(documented)).toEqual(places);
});
