// What the management API's operations have in common.
import { GatewayError } from "../../../http/gateway-error.ts";
import type { GatewayAccounts } from "../accounts.ts";
import { type Objects, shardOfName } from "../objects.ts";
import type { ConsumerRecord } from "../store/records.ts";

/** A request that has passed the document's schemas. */
export interface ApiCall<Body = unknown> {
  readonly accounts: GatewayAccounts;
  readonly username: string;
  readonly id: string;
  readonly query: { limit?: number; cursor?: string; period?: string; format?: string };
  readonly body: Body;
  /** Adds to the log line of a write. */
  note(fields: Readonly<Record<string, unknown>>): void;
}

export type ApiHandler = (call: ApiCall<never>) => Promise<Response>;

export interface Page<Item> {
  readonly items: readonly Item[];
  /** The cursor of the next page. */
  readonly next: string | null;
  /** On an export's first page: how many consumers and ledgers there are. */
  readonly total?: number;
}

export const PAGE_SIZE = 100;

export function noContent(): Response {
  return new Response(null, { status: 204 });
}

export function noSuch(thing: "consumer" | "key"): never {
  throw new GatewayError(404, `There is no such ${thing}`);
}

/** A cursor is a position as JSON, in a form that a URL takes as it is. */
export function cursorOf(position: readonly string[]): string {
  return Buffer.from(JSON.stringify(position)).toString("base64url");
}

export function positionOf(cursor: string | undefined): string[] {
  if (cursor === undefined) return [];
  try {
    const position: unknown = JSON.parse(Buffer.from(cursor, "base64url").toString());
    if (Array.isArray(position) && position.every((each) => typeof each === "string")) return position;
  } catch {}
  throw new GatewayError(400, "The cursor is not one that this API gave");
}

/** The names after a given one, in the order of their code points, and whether more follow. */
export async function namesAfter(
  objects: Objects,
  table: "consumers" | "ledgers",
  after: string,
  limit: number,
): Promise<{ names: string[]; last: string | undefined }> {
  const lists = await Promise.all(objects.shards.map((shard) => shard.names(table, after, limit + 1)));
  // SQLite orders by UTF-8, and JavaScript by UTF-16.
  const sorted = lists
    .flat()
    .map((name) => ({ name, bytes: Buffer.from(name) }))
    .sort((a, b) => Buffer.compare(a.bytes, b.bytes));
  const names = sorted.slice(0, limit).map(({ name }) => name);
  return { names, last: sorted.length > limit ? names.at(-1) : undefined };
}

/** Asks each shard once, about its own among these names. */
export async function askShards<Item>(
  objects: Objects,
  names: readonly string[],
  ask: (shard: ReturnType<Objects["shard"]>, names: string[]) => Promise<Item[]>,
): Promise<Item[]> {
  const groups = Map.groupBy(names, shardOfName);
  return (await Promise.all(Array.from(groups, ([shard, own]) => ask(objects.shard(shard), own)))).flat();
}

export async function recordsOf(
  objects: Objects,
  names: readonly string[],
): Promise<Map<string, ConsumerRecord>> {
  const records = await askShards(objects, names, (shard, own) => shard.getAll(own));
  return new Map(records.map((record) => [record.username, record]));
}
