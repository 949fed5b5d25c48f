// Published documents. Their servers are never called.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { startGateway, useUpstream } from "../../support/gateway.ts";
import { findPublicData } from "../../support/public-data.ts";
import { CLIENTS, connect, rpcOf } from "./support.ts";

const FOLDER = findPublicData("openapi");
const names = FOLDER ? readdirSync(FOLDER).filter((name) => /\.(?:json|yaml)$/.test(name)) : ["none"];
const upstream = await useUpstream();
const ajv = new Ajv2020();

async function serve(name, text) {
  const gateway = await startGateway(
    {
      global: { forward_on_error: false },
      routes: [{ openapi: text ? name : join(FOLDER, name), upstream: upstream.url, mcp: { tools: "all" } }],
    },
    { files: text && { [name]: text } },
  );
  onTestFinished(gateway.stop);
  return gateway;
}

describe.skipIf(!FOLDER)("published documents", () => {
  test.each(names)("%s gives a list that the clients accept", async (name) => {
    const gateway = await serve(name);
    const tools = await rpcOf(gateway, "/mcp").tools();
    expect(tools.length).toBeGreaterThan(5);
    for (const kind of Object.keys(CLIENTS)) {
      const client = await connect(kind, `${gateway.url}/mcp`);
      expect((await client.listTools()).tools.map((tool) => tool.name)).toEqual(
        tools.map((tool) => tool.name),
      );
    }
    for (const { name: tool, inputSchema } of tools) {
      expect(tool).toMatch(/^[\w-]{1,48}$/);
      for (const key of Object.keys(inputSchema.properties)) expect(key).toMatch(/^[\w.-]{1,64}$/);
      expect(ajv.validateSchema(inputSchema), `${tool}: ${ajv.errorsText()}`).toBe(true);
      const references = Array.from(
        JSON.stringify(inputSchema).matchAll(/"\$ref":"#\/\$defs\/([^"]*)"/g),
        ([, key]) => key,
      );
      expect(new Set(references)).toEqual(new Set(Object.keys(inputSchema.$defs ?? {})));
    }
  });

  test("arguments in every style pass their operation's validation", async () => {
    // It tells operations on one path apart by a fragment, and only the first of those would be checked.
    const text = readFileSync(join(FOLDER, "readme-parameters-style.json"), "utf8").replace(
      /("\/[\w/]+)#/g,
      "$1/",
    );
    const rpc = rpcOf(await serve("styles.json", text), "/mcp");
    const SAMPLES = { string: "blue", array: ["blue", "black"], object: { name: "a", description: "b" } };
    const sampleOf = ({ type, properties }) =>
      properties && !properties.name
        ? Object.fromEntries(Object.entries(properties).map(([key, each]) => [key, sampleOf(each)]))
        : SAMPLES[type];
    for (const { name, inputSchema } of await rpc.tools())
      expect.soft((await rpc.result(name, sampleOf(inputSchema))).text, name).toBe('{"ok":true}');
    expect(upstream.seen.length).toBeGreaterThan(20);
  });
});
