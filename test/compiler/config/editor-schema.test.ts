import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { editorSchema } from "../../../src/compiler/config/editor-schema.ts";
import { runCli } from "../../support/cli.ts";
import { writeProject } from "../../support/project.ts";

function checker(schema) {
  const validate = new Ajv({ strict: false, validateFormats: false }).compile(
    JSON.parse(JSON.stringify(schema)),
  );
  return (config) => (validate(config) ? "" : JSON.stringify(validate.errors[0]));
}

const badge = {
  name: "badge",
  priority: 7,
  schema: {
    type: "object",
    required: ["size"],
    properties: { size: { type: "integer", minimum: 1 }, tag: { $ref: "#/definitions/tag" } },
    definitions: { tag: { maxLength: 2 } },
  },
  consumerSchema: { type: "object", required: ["pin"], properties: { pin: { type: "string" } } },
  metadataSchema: { type: "object", properties: { colour: { type: "string", enum: ["red"] } } },
};
const faultOf = checker(editorSchema({ customPlugins: [badge] }));
const using = (plugins) => ({ routes: [{ uri: "/a", plugins }] });
const credential = (config) => ({ consumers: [{ username: "a", credentials: [{ type: "badge", config }] }] });

test.each([
  ["a number as an id", { routes: [{ id: 1, uri: "/a", upstream_id: 2 }] }],
  ["a variable for a number", using({ badge: { size: `\${{SIZE}}` } })],
  ["a plugin with nothing after it", using({ cors: null })],
  ["a disabled plugin without its options", using({ badge: { _meta: { disable: true } } })],
  ["room for anchors", { "x-shared": { a: 1 }, routes_conf_version: 3 }],
  ["ADC's maps", { global_rules: { badge: { size: 1 } }, plugin_metadata: { badge: { colour: "red" } } }],
  ["listed metadata", { plugin_metadata: [{ id: "badge", colour: "red" }] }],
  ["a consumer's credential", { consumers: [{ username: "a", plugins: { badge: { pin: 1234 } } }] }],
  ["an ADC credential", credential({ pin: "1" })],
])("accepts %s", (_, config) => expect(faultOf(config)).toBe(""));

test.each([
  ["a misspelt key", { routes: [{ urii: "/a" }] }, "urii"],
  ["a misspelt plugin", using({ crs: {} }), "crs"],
  ["a misspelt option", using({ cors: { max_ag: 1 } }), "max_ag"],
  ["a missing option", using({ badge: {} }), "size"],
  ["a wrong value", using({ badge: { size: 0 } }), "minimum"],
  ["a value behind a plugin's own $ref", using({ badge: { size: 1, tag: "long" } }), "maxLength"],
  ["Lua", { routes: [{ script: "x" }] }, "script"],
  ["a wrong global rule", { global_rules: { badge: { size: "big" } } }, "size"],
  ["wrong metadata", { plugin_metadata: [{ id: "badge", colour: "blue" }] }, "colour"],
  ["a wrong credential", credential({}), "pin"],
])("refuses %s", (_, config, word) => expect(faultOf(config)).toContain(word));

test("requires nothing of an overlay", () => {
  const faultOfOverlay = checker(editorSchema({ customPlugins: [badge], isOverlay: true }));
  expect(faultOfOverlay(using({ badge: {}, cors: null }))).toBe("");
  expect(faultOfOverlay(using({ badge: { size: 0 } }))).toContain("minimum");
});

test("the command adds the config's own plugins, even while the config has faults", async () => {
  const { config } = writeProject(
    { custom_plugins: ["badge.js"], routes: [{ urii: "/a" }] },
    { "badge.js": `export default { ...${JSON.stringify(badge)}, create: () => ({}) };` },
  );
  const { status, stdout } = await runCli(["schema", "--config", config]);
  expect(status).toBe(0);
  expect(JSON.parse(stdout).definitions["plugin.badge"].properties).toHaveProperty("size");
});
