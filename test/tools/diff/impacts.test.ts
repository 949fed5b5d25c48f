import { expect, test } from "vitest";
import { diff, linesOf, one } from "./support.ts";

const impactsOf = async (...sides) => (await linesOf(...sides)).map((line) => line.split(" ")[0]);
const cors = (options) => one({ plugins: options && { cors: options } });
const NAMED = { allow_origins: "https://a.test", allow_methods: "GET", allow_headers: "x-a" };
const ANYONE = { ...NAMED, allow_origins: "**", allow_credential: true };

test.each([
  [NAMED, ANYONE, ["security", "security"]],
  [undefined, ANYONE, ["security"]],
  [undefined, NAMED, ["other"]],
  [{}, NAMED, ["breaking", "breaking", "breaking"]],
  [NAMED, { ...NAMED, allow_origins: "https://a.test, https://b.test" }, ["security"]],
  [NAMED, { ...NAMED, max_age: 60 }, ["other"]],
])("cors %j → %j", async (before, after, impacts) =>
  expect(await impactsOf(cors(before), cors(after))).toEqual(impacts),
);

const GATE = `import { definePlugin } from "gatehouse";
  import tenants from "./tenants.json";
  export default definePlugin({
    name: "gate", priority: 1, kind: "guard",
    schema: {
      type: "object",
      properties: {
        grace: { type: "integer", impact: "loosens" },
        teams: { type: "array", impact: "allows" },
        message: { type: "string", impact: "other" },
        service: { type: "string" },
      },
    },
    create: () => ({ access: ({ host }) => tenants.includes(host) ? undefined : new Response(null, { status: 403 }) }),
  });`;
const gate = (options, tenants = ["a"]) => [
  one({ plugins: { gate: options } }, { custom_plugins: ["./gate.ts"] }),
  { "gate.ts": GATE, "tenants.json": tenants },
];

test.each([
  [
    { grace: 1, teams: ["a"], message: "x" },
    { grace: 2, teams: ["a", "b"], message: "y" },
    "security security other",
  ],
  [{ grace: 2, teams: ["a", "b"] }, { grace: 1, teams: ["b"] }, "breaking breaking"],
  [{ teams: ["a"], service: "x" }, { service: "y" }, "security security"],
  [{}, { teams: ["a"] }, "breaking"],
])("a custom guard's own schema judges %j → %j", async (before, after, impacts) =>
  expect((await impactsOf(gate(before), gate(after))).join(" ")).toBe(impacts),
);

test("a data file that a plugin imports is part of its code", async () => {
  expect((await diff(gate({}), gate({}, ["a", "b"]))).lines).toEqual([
    "other settings: the plugin code in tenants.json changes",
  ]);
});

test.each([
  ["log-auth", { kind: "observer" }, "other a: loses log-auth"],
  ["block-auth", { kind: "guard" }, "security a: loses block-auth"],
  ["badge", { kind: "authentication" }, "security a: loses its authentication (badge)"],
  ["badge", { kind: "guard", checksCredential: true }, "security a: loses its authentication (badge)"],
  ["badge", { role: "authentication" }, "security a: loses its authentication (badge)"],
  ["badge-auth", {}, "security a: loses its authentication (badge-auth)"],
])("the removal of %s with %j is judged by its kind, or else by its name", async (name, declared, line) => {
  const definition = JSON.stringify({ name, priority: 1, schema: {}, ...declared });
  const side = (plugins) => [
    one({ plugins }, { custom_plugins: ["./own.ts"] }),
    { "own.ts": `export default { ...${definition}, create: () => ({}) };` },
  ];
  expect(await linesOf(side({ [name]: {} }), side({}))).toEqual([line]);
});

test("the value that skips an authentication plugin is hidden, whatever the plugin's name", async () => {
  const own =
    'export default { name: "badge", kind: "authentication", priority: 1, schema: {}, create: () => ({}) };';
  const side = (_meta) => [
    one({ plugins: { badge: { _meta } } }, { custom_plugins: ["./own.ts"] }),
    { "own.ts": own },
  ];
  const { text } = await diff(side({}), side({ filter: [["http_x_staff", "~=", "hush"]] }));
  expect(text).toContain("now runs only when");
  expect(text).not.toContain("hush");
});
