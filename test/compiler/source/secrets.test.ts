import { expect, test } from "vitest";
import { stringify } from "yaml";
import { BUILT_IN_PLUGINS } from "../../../src/plugins/index.ts";
import { compileConfig } from "../../support/project.ts";

const HUSH = "hunter-two-2";

/** Options with a value at each secret that the schema has, under the name that `spell` gives. */
function secretsOf({ properties = {} } = {}, spell) {
  return Object.entries(properties).flatMap(([name, schema]) =>
    schema.writeOnly
      ? [{ [spell(name)]: HUSH }]
      : secretsOf(schema, spell).map((inner) => ({ [name]: inner })),
  );
}

/** On one line, with a fault that has it quoted. */
async function said(config, { ending = "", files } = {}) {
  const line = stringify({ stray: 1, ...config }, { collectionStyle: "flow", lineWidth: 0 }).replace(
    /\n */g,
    " ",
  );
  const { diagnostics } = await compileConfig(line + ending, { files });
  expect(diagnostics.length).toBeGreaterThan(0);
  return JSON.stringify(diagnostics);
}

const onRoute = (plugins) => ({ routes: [{ uri: "/a", upstream: "http://a.test", plugins }] });

test.each([
  ["as it is", (name) => name],
  ["with a letter lost", (name) => name.slice(0, -2) + name.slice(-1)],
  ["under another name", () => "pw"],
])("no built-in plugin's secret is quoted, written %s", async (_, spell) => {
  const configs = BUILT_IN_PLUGINS.flatMap(({ name, schema, consumerSchema, metadataSchema }) => [
    ...secretsOf(schema, spell).flatMap((options) => [
      onRoute({ [name]: options }),
      onRoute({ [name]: { ...options, _meta: { disable: true } } }),
      onRoute({ [`${name}x`]: options }),
    ]),
    ...secretsOf(consumerSchema, spell).flatMap((config) => [
      { consumers: [{ username: "a", plugins: { [name]: config } }] },
      { consumers: [{ username: "a", credentials: [{ type: name, config }] }] },
    ]),
    ...secretsOf(metadataSchema, spell).map((options) => ({ plugin_metadata: [{ id: name, ...options }] })),
  ]);
  expect(configs.length).toBeGreaterThan(10);
  for (const config of configs) expect(await said(config)).not.toContain(HUSH);
});

test("nor in a file that does not parse, of the config itself, or of a custom plugin", async () => {
  const misspelt = onRoute({ "limit-count": { redis_pasword: HUSH } });
  expect(await said(misspelt, { ending: " ]" })).not.toContain(HUSH);
  expect(await said({ upstreams: [{ id: "a", tls: { client_key: HUSH } }] })).not.toContain(HUSH);
  const files = {
    "p.js": `export default { name: "p", priority: 7, create: () => ({}),
      schema: { properties: { salt: { type: "string", writeOnly: true } } } };`,
  };
  for (const p of [{ salt: HUSH }, { slat: HUSH }, { salt: HUSH, _meta: { disable: true } }])
    expect(await said({ custom_plugins: ["p.js"], ...onRoute({ p }) }, { files })).not.toContain(HUSH);
});

test("what a schema does not call secret is shown", async () => {
  expect(await said(onRoute({ "forward-auth": { uri: "https://id.test/ask" } }))).toContain("id.test/ask");
});
