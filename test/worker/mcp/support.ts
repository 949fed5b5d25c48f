import {
  Client as Second,
  StreamableHTTPClientTransport as SecondTransport,
} from "@modelcontextprotocol/client";
import { Client as First } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as FirstTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { onTestFinished } from "vitest";

const INFO = { name: "test", version: "1" };

/** The official clients, in each generation of the protocol that they speak. */
export const CLIENTS = {
  "client 1": [() => new First(INFO), FirstTransport],
  "client 2": [() => new Second(INFO), SecondTransport],
  "client 2, stateless": [() => new Second(INFO, { versionNegotiation: { mode: "auto" } }), SecondTransport],
};

export async function connect(kind, url, options = {}) {
  const [create, Transport] = CLIENTS[kind];
  const client = create();
  onTestFinished(() => client.close());
  await client.connect(new Transport(new URL(url), options));
  return client;
}

/** Plain JSON-RPC to one path of a gateway. */
export function rpcOf(gateway, path, usual = {}) {
  const rpc = (method, params, headers = usual) =>
    gateway.send(path, { json: { jsonrpc: "2.0", id: 1, method, params }, headers });
  rpc.call = (name, given, headers) => rpc("tools/call", { name, arguments: given }, headers);
  rpc.result = async (...args) => {
    const { json, text } = await rpc.call(...args);
    if (!json.result) throw new Error(text);
    return { ...json.result, text: json.result.content.map((each) => each.text).join("\n") };
  };
  rpc.tools = async (headers) => (await rpc("tools/list", {}, headers)).json.result.tools;
  rpc.names = async (headers) => (await rpc.tools(headers)).map(({ name }) => name);
  return rpc;
}

export const parameter = (name, place, schema = { type: "string" }, more = {}) => ({
  name,
  in: place,
  schema,
  ...more,
});
