// What a tool call costs beside the same request sent directly.
import { join } from "node:path";
import { writeProject } from "../../test/support/project.ts";
import { type Server, startTwins } from "./contenders.ts";
import { ORDER_SCHEMA, order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";

const headers = { apikey: "k" };

function documentWith(count: number): object {
  const parameters = [{ name: "id", in: "path", required: true, schema: { type: "integer" } }];
  const requestBody = { content: { "application/json": { schema: { $ref: "order.json" } } } };
  const paths = Array.from({ length: count }, (_, index) => [
    `/things-${index}/{id}`,
    index === 0
      ? { post: { operationId: "post", parameters, requestBody } }
      : { get: { operationId: `get${index}`, parameters } },
  ]);
  return { openapi: "3.1.0", paths: Object.fromEntries(paths) };
}

function callOf(name: string, given: object): string {
  return JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name, arguments: given } });
}

export async function agents(upstream: Server): Promise<void> {
  printHead("Agents", "Ours", "Peer", ...RATIO_COLUMNS);
  const body = order(SIZES["1 KB"]);
  for (const count of [15, 1000]) {
    const { folder } = writeProject("", { "api.json": documentWith(count), "order.json": ORDER_SCHEMA });
    const openapi = join(folder, "api.json");
    const [server, twin] = await startTwins({
      consumers: [{ username: "app", plugins: { "key-auth": { key: "k" } } }],
      routes: [{ openapi, upstream: upstream.url, plugins: { "key-auth": {} }, mcp: { tools: "all" } }],
    });
    const last = count - 1;
    for (const [name, call, direct] of [
      ["a GET", callOf(`get${last}`, { id: 7 }), { path: `/things-${last}/7`, body: "" }],
      ["a POST of 1 KB", callOf("post", { id: 7, body: JSON.parse(body) }), { path: "/things-0/7", body }],
    ] as const) {
      // A call that fails has the status 200 too, and would be cheap.
      const init = {
        method: "POST",
        headers: { ...headers, "content-type": "application/json" },
        body: call,
      };
      const reply = await (await fetch(`${server.url}/mcp`, init)).text();
      if (!reply.includes('"isError":false')) throw new Error(reply);
      const cells = await ratioCells(
        { server, headers, path: "/mcp", body: call },
        { server: twin, headers, ...direct },
      );
      printRow(`One of ${count} tools, ${name}`, "the request itself", ...cells);
    }
  }
}
