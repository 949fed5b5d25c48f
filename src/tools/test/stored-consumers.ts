// The consumers that a test file wants in the store are put there through the management API.

import type { CompiledGateway } from "../../compiler/compile.ts";
import { MANAGE_TOKEN } from "../../model/secret.ts";
import { InputError } from "../input-error.ts";
import type { Header } from "../sandbox/messages.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { StoredConsumer } from "./types.ts";

export const TOKEN_REFERENCE = `$ENV://${MANAGE_TOKEN}`;

export function hasStore({ config }: CompiledGateway): boolean {
  return config.has("consumer_store");
}

/** Gives the consumer's new key. */
export async function signUp(
  { username, ...fields }: StoredConsumer,
  gateway: CompiledGateway,
  sandbox: Sandbox,
  token: string,
): Promise<string> {
  const url = `http://localhost${gateway.model.endpoints.console}/v1/consumers/${encodeURIComponent(username)}`;
  const headers: Header[] = [
    ["authorization", `Bearer ${token}`],
    ["content-type", "application/json"],
  ];
  async function call(method: string, path: string, json: object): Promise<{ key: string }> {
    const request = { method, url: url + path, headers, body: Buffer.from(JSON.stringify(json)) };
    const { answer } = await sandbox.send(request, { answer: () => undefined });
    const body = JSON.parse(answer.body.toString());
    if (answer.status < 300) return body;
    throw new InputError(`the store refused \`${username}\`: ${body.detail ?? body.title}`);
  }
  await call("PUT", "", fields);
  return (await call("POST", "/keys", {})).key;
}
