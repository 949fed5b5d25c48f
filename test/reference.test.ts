// Holds the public surface to docs/reference.md. A name that is listed there is never taken away.
import { describe, expect, test } from "vitest";
import { CONFIG, META } from "../src/compiler/config/schema.ts";
import { INERT } from "../src/compiler/config/schema-parts.ts";
import { PUBLIC_MODULES } from "../src/compiler/emit/public-modules.ts";
import { runCli } from "./support/cli.ts";
import { namesIn, read, rowsOf } from "./support/markdown.ts";

const listed = (heading, page = "docs/reference.md") => rowsOf(page, heading).map((row) => row.map(namesIn));

const MODULES = Object.entries({ ...PUBLIC_MODULES, "gatehouse/testing": "tools/test/index" });

test.each(MODULES)("the exports of %s", (name, path) => {
  const source = read(`src/${path}.ts`).replace(/^\/\/ These helpers were released.*/ms, "");
  const found = source.matchAll(/^export (?:type )?\{([^}]+)\}|^export (?:async )?\w+ (\w+)/gm);
  const names = [...found]
    .flatMap(([, list, one]) => one ?? list.match(/\w+/g))
    .filter((each) => each !== "type");
  const documented = listed(`\`${name}\``).flatMap(([first]) => first);
  expect(names.sort()).toEqual(documented.sort());
  expect(JSON.parse(read("package.json")).exports[name.replace("gatehouse", ".")].default).toBe(
    `./dist/${path}.js`,
  );
});

test("every name of the first release is still exported from gatehouse", () => {
  const released = `AddressSet Build canonicalName Condition Consumer containsAddress cookieValues
    Credential definePlugin encodePath escapeHeaderValue Exchange Failure Fault
    fieldsAsObject FormField fromBase64 Gateway GatewayError Handlers hasSeveralTypes
    HEADER_NAME isJsonMediaType isOutageStatus isSameSecret isSecretReference joinBytes
    LATE mediaTypeOf NestedPlugin OptionsOf parseJson parseUrlEncoded percentEncode
    pointerOf problem Proto queryValues readContent readResponseBody readResponseContent
    RemoteJson respond SchemaFault stepsOfPointer Template UpstreamNode URL_ENCODED
    Validator Variable within withoutCookie WorkerContext`.split(/\s+/);
  expect(released).toHaveLength(53);
  const lists = read("src/sdk/index.ts")
    .match(/\{[^}]+\}/g)
    .join();
  expect(lists.match(/\w+/g)).toEqual(expect.arrayContaining(released));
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
    const works = ([key, { refused, ignored }]) =>
      !refused && !ignored && (!(key in INERT) || place === "tool");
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
