// The operations on stored consumers and their keys.
import { sha256 } from "../../../http/digest.ts";
import { GatewayError } from "../../../http/gateway-error.ts";
import type { Quotas } from "../../../model/accounts.ts";
import { isTimeZone } from "../ledger/calendar.ts";
import { hintOf, newKey, randomHex } from "../store/key-format.ts";
import { type ConsumerChanges, type KeyRecord, MAX_KEYS } from "../store/records.ts";
import {
  type ApiCall,
  cursorOf,
  namesAfter,
  noContent,
  noSuch,
  PAGE_SIZE,
  positionOf,
  recordsOf,
} from "./call.ts";

interface KeyFields {
  readonly name?: string;
  readonly scopes?: readonly string[];
  readonly expires_at?: string | null;
  readonly key_sha256?: string;
}

export async function listConsumers({ accounts: { objects }, query }: ApiCall): Promise<Response> {
  const [after = ""] = positionOf(query.cursor);
  const { names, last } = await namesAfter(objects, "consumers", after, query.limit ?? PAGE_SIZE);
  const records = await recordsOf(objects, names);
  const items = names.flatMap((name) => records.get(name) ?? []);
  return Response.json({ items, next: last === undefined ? null : cursorOf([last]) });
}

export async function getConsumer(call: ApiCall): Promise<Response> {
  return Response.json((await shardOf(call).get(call.username)) ?? missing(call));
}

export async function putConsumer(call: ApiCall<ConsumerChanges>): Promise<Response> {
  checkFields(call);
  const { consumer, isNew } = await shardOf(call).put(call.username, call.body);
  call.note({ group_id: consumer.group_id, disabled: consumer.disabled });
  return Response.json(consumer, { status: isNew ? 201 : 200 });
}

export async function patchConsumer(call: ApiCall<ConsumerChanges>): Promise<Response> {
  checkFields(call);
  const consumer = (await shardOf(call).patch(call.username, call.body)) ?? missing(call);
  call.note({ group_id: consumer.group_id, disabled: consumer.disabled });
  return Response.json(consumer);
}

/** Also deletes a stored consumer whose name the config has since taken. */
export async function deleteConsumer(call: ApiCall): Promise<Response> {
  if (await shardOf(call).delete(call.username)) return noContent();
  refuseConfigured(call);
  return missing(call);
}

export async function listKeys(call: ApiCall): Promise<Response> {
  const keys = (await shardOf(call).keysOf(call.username)) ?? missing(call);
  return Response.json({ items: keys.map(shown) });
}

export async function createKey(call: ApiCall<KeyFields>): Promise<Response> {
  refuseConfigured(call);
  const { name, scopes, expires_at: expiry = null, key_sha256: digest } = call.body;
  const key = digest === undefined ? newKey() : undefined;
  const record: KeyRecord = {
    id: `key_${randomHex(8)}`,
    key_sha256: key ? sha256(key) : String(digest).toLowerCase(),
    name,
    hint: key && hintOf(key),
    scopes,
    created_at: new Date().toISOString(),
    expires_at: inUtc(expiry),
    last_used_at: null,
  };
  if (record.key_sha256 === sha256("")) throw new GatewayError(400, "key_sha256 is that of an empty key");
  const refusal = await shardOf(call).addKey(call.username, record);
  if (refusal === "no_consumer") missing(call);
  if (refusal === "key_taken") throw new GatewayError(409, "A consumer has this key already");
  if (refusal) throw new GatewayError(409, `A consumer may have ${MAX_KEYS} keys: revoke one first`);
  call.note({ key_id: record.id });
  return Response.json({ ...shown(record), key }, { status: 201 });
}

export async function patchKey(call: ApiCall<{ expires_at: string | null }>): Promise<Response> {
  const key = await shardOf(call).setExpiry(call.username, call.id, inUtc(call.body.expires_at));
  call.note({ expires_at: key?.expires_at });
  return Response.json(shown(key ?? noSuch("key")));
}

export async function deleteKey(call: ApiCall): Promise<Response> {
  return (await shardOf(call).deleteKey(call.username, call.id)) ? noContent() : noSuch("key");
}

/** The first fault that a schema cannot see. */
export function faultOfQuotas(quotas: Quotas | null | undefined): string | undefined {
  const [name] = Object.entries(quotas ?? {}).find(([, each]) => !isTimeZone(each.timezone ?? "UTC")) ?? [];
  return name && `quotas.${name}.timezone must be an IANA name, such as Europe/Berlin`;
}

function shardOf({ accounts, username }: ApiCall): ReturnType<typeof accounts.objects.shard> {
  return accounts.objects.shardOf(username);
}

function checkFields(call: ApiCall<ConsumerChanges & { username?: string }>): void {
  const { accounts, username, body } = call;
  refuseConfigured(call);
  if ((body.username ?? username) !== username) throw new GatewayError(400, "A consumer cannot be renamed");
  if (typeof body.group_id === "string" && !accounts.groups.has(body.group_id))
    throw new GatewayError(400, `The config has no consumer group ${JSON.stringify(body.group_id)}`);
  const fault = faultOfQuotas(body.quotas);
  if (fault) throw new GatewayError(400, fault);
}

function refuseConfigured({ accounts, username }: ApiCall): void {
  if (accounts.configured(username))
    throw new GatewayError(409, "The config has a consumer of this name, which only the config can change");
}

function missing({ accounts, username }: ApiCall): never {
  if (accounts.configured(username))
    throw new GatewayError(404, "This consumer is in the config, not stored");
  return noSuch("consumer");
}

/** A leap second passes the schema's format, but is no time to JavaScript. */
export function inUtc(text: string): string;
export function inUtc(text: string | null): string | null;
export function inUtc(text: string | null): string | null {
  if (text !== null && Number.isNaN(Date.parse(text))) throw new GatewayError(400, `${text} is not a time`);
  return text === null ? null : new Date(text).toISOString();
}

/** Leaves out the digest, from which a weak imported key could be guessed. */
function shown({ key_sha256: _, ...rest }: KeyRecord): Omit<KeyRecord, "key_sha256"> {
  return rest;
}
