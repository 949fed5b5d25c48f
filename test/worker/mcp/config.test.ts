import { describe, expect, test } from "vitest";
import { requestOf } from "../../../src/cli/curl-request.ts";
import { explainRequest } from "../../../src/tools/explain/explanation.ts";
import { routeTable } from "../../../src/tools/explain/route-table.ts";
import { inspect } from "../../../src/tools/inspect/inspection.ts";
import { Redactor } from "../../../src/tools/inspect/redactor.ts";
import { findProject } from "../../../src/tools/project.ts";
import { useGateway } from "../../support/gateway.ts";
import { document, ref, taking } from "../../support/openapi.ts";
import { compileConfig, faultsOfPlugins, writeProject } from "../../support/project.ts";
import { linesOf } from "../../tools/diff/support.ts";
import { parameter, rpcOf } from "./support.ts";

const node = {
  type: "object",
  required: ["id", "name"],
  properties: {
    id: { type: "string", readOnly: true },
    name: { type: "string", nullable: true, example: "a", pattern: "^\\w+$", "x-internal": 1 },
    size: { type: "number", minimum: 0, exclusiveMinimum: true },
    children: { type: "array", items: ref("Node") },
  },
};
const files = {
  "api.json": document(
    {
      "/nodes": {
        post: { operationId: "nodes.add", summary: "Adds.", description: "A node.", ...taking(ref("Node")) },
        get: {
          operationId: "list",
          parameters: [parameter("filter[id]", "query", true), parameter("filter_id", "query")],
        },
      },
      "/nodes/{id}": { get: {}, delete: { operationId: "d".repeat(60), deprecated: true } },
    },
    { components: { schemas: { Node: node } } },
  ),
};
const configWith = (mcp, more = {}, top = {}) => ({
  routes: [{ id: "api", openapi: "api.json", upstream: "http://a.test", mcp, ...more }],
  ...top,
});
const gateway = await useGateway(configWith({ tools: "all" }), { files });

test("tools have plain names, hints from their methods, and schemas in 2020-12", async () => {
  const [list, add, get, remove] = await rpcOf(gateway, "/mcp").tools();
  expect(list.inputSchema.properties).toEqual({ filter_id_2: {}, filter_id: { type: "string" } });
  expect(get).toMatchObject({
    name: "get_nodes_by_id",
    description: "GET /nodes/{id}",
    annotations: { readOnlyHint: true, destructiveHint: false, idempotentHint: true },
    inputSchema: { required: ["id"] },
  });
  expect(remove).toMatchObject({
    name: expect.stringMatching(/^d{39}_[\da-f]{8}$/),
    description: "Deprecated.",
  });
  expect(add).toMatchObject({
    name: "nodes_add",
    description: "Adds.\n\nA node.",
    annotations: { readOnlyHint: false, idempotentHint: false },
  });
  expect(add.inputSchema.properties).toEqual({ body: { type: "object", $ref: "#/$defs/Node" } });
  expect(add.inputSchema.$defs.Node).toEqual({
    type: "object",
    required: ["name"],
    properties: {
      name: { type: ["string", "null"], examples: ["a"], pattern: "^\\w+$" },
      size: { type: "number", exclusiveMinimum: 0 },
      children: { type: "array", items: { $ref: "#/$defs/Node" } },
    },
  });
});

test("a config without `mcp` has none of its code", async () => {
  const code = await (
    await compileConfig(configWith(undefined, { plugins: { "key-auth": {} } }), { files })
  ).gateway.bundle();
  for (const mark of ["jsonrpc", "openapi.mcp", "oauth-protected-resource", "rawJSON"])
    expect([gateway.code.includes(mark), code.includes(mark)]).toEqual([true, false]);
});

describe("check", () => {
  test.each([
    [{ tools: ["lst"] }, {}, "no operation `lst` (did you mean `list`?)"],
    [{ tools: ["list"] }, { operations: { list: { enabled: false } } }, "no operation `list`"],
    [{ tools: "write" }, {}, "`read`, `all`, or a list"],
    [{ path: "/mcp/*" }, {}, "a plain path"],
    [{ origins: ["https://a.test/"] }, {}, "an origin"],
    [{}, { operations: { list: { tool: { name: "get_nodes_by_id" } } } }, "would both be the tool"],
    [{}, { path: "/nodes", method: "GET" }, "`mcp` works only where a whole OpenAPI document is mounted"],
  ])("refuses %j %j", async (mcp, more, fault) => {
    const { gateway: compiled, messages } = await compileConfig(configWith(mcp, more), { files });
    expect([compiled, messages.join()]).toEqual([undefined, expect.stringContaining(fault)]);
  });

  test("warns of an operation that would hide behind the server", async () => {
    const { messages } = await compileConfig(configWith({ path: "/nodes" }), { files });
    expect(messages.join()).toContain("is also the path of GET /nodes");
  });

  test.each([
    ["openapi-to-mcp", "use `mcp` on a mount"],
    ["ai-proxy", "quota's `llm` charge; nothing translates between providers"],
    ["ai-rate-limiting", "use quota with an `llm` charge"],
  ])("says what stands in for %s", async (plugin, advice) => {
    expect(await faultsOfPlugins({ [plugin]: {} })).toContain(advice);
  });
});

describe("diff", () => {
  const between = (...sides) => linesOf(...sides.map((side) => [configWith(...side), files]));

  test("a tool that is newly exposed matters for security, and one that goes breaks its callers", async () => {
    expect((await between([undefined], [{}])).filter((line) => !line.startsWith("other"))).toEqual([
      "security api#list: is now exposed to agents as the MCP tool list at /mcp",
      "security api#GET /nodes/{id}: is now exposed to agents as the MCP tool get_nodes_by_id at /mcp",
    ]);
    expect(await between([{}], [{ tools: ["list", "nodes.add"], origins: ["https://a.test"] }])).toEqual([
      "security api#nodes.add: is now exposed to agents as the MCP tool nodes_add at /mcp",
      expect.stringMatching(/^security api#\(mcp\): .*origins/),
      "breaking api#GET /nodes/{id}: is no longer the MCP tool get_nodes_by_id at /mcp",
    ]);
    expect(await between([{}], [{}])).toEqual([]);
  });

  test("an allowance lets a token budget be overdrawn", async () => {
    const side = (more) => [
      undefined,
      { plugins: { quota: { charge: { tokens: { llm: "openai", ...more } } } } },
    ];
    expect((await between(side({}), side({ input_allowance: 9 })))[0]).toMatch(/^security .*input_allowance/);
  });
});

describe("explain", async () => {
  const consumers = [
    {
      username: "ada",
      quotas: { tokens: { count: 9999, period: "day" } },
      plugins: { "key-auth": { key: "ada-key" } },
    },
  ];
  const config = configWith({}, { plugins: { "key-auth": {} } }, { consumers });
  const plugins = { "key-auth": {}, quota: { charge: { tokens: { llm: "openai" } } } };
  config.routes.push({ uri: "/chat/completions", upstream: "http://a.test", plugins });
  const [project, redactor] = [findProject(writeProject(config, files)), new Redactor()];
  const { gateway: compiled } = await inspect(project, redactor);
  const explain = async (path, json) => {
    const request = requestOf("POST", path, {
      header: ["Content-Type: application/json"],
      data: [JSON.stringify(json)],
    });
    return explainRequest({ project, gateway: compiled, request, consumer: "ada" }, redactor);
  };
  const message = (method, params) => ({ jsonrpc: "2.0", id: 1, method, params });

  test("names each operation's tool", () => {
    expect(routeTable(compiled, redactor).flatMap(({ tool }) => tool ?? [])).toEqual([
      "list",
      "get_nodes_by_id",
    ]);
  });

  test("follows a call to its operation, and says what a caller would see", async () => {
    const call = await explain(
      "/mcp",
      message("tools/call", { name: "get_nodes_by_id", arguments: { id: "7" } }),
    );
    expect(call).toMatchObject({
      outcome: "forwarded",
      consumer: "ada",
      upstream: { method: "GET", url: "http://a.test/nodes/7" },
    });
    expect(call.notes[0]).toContain("calls the MCP tool get_nodes_by_id");
    const list = await explain("/mcp", message("tools/list"));
    expect(list).toMatchObject({ outcome: "answered", validation: null });
    expect(list.notes[0]).toBe("The caller sees these tools: list, get_nodes_by_id.");
  });

  test("says what a request to a model reserves", async () => {
    const { plugins: steps } = await explain("/chat/completions", { messages: [] });
    expect(steps.flatMap(({ details }) => details).join()).toContain(String(15 + 64 + 4096));
  });
});
