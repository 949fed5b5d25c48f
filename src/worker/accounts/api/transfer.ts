// Export and import. An item is one line of an export's file: a consumer with its keys, or some days of usage.
import { GatewayError } from "../../../http/gateway-error.ts";
import { DAY } from "../ledger/calendar.ts";
import type { Snapshot } from "../ledger/ledger.ts";
import { type Objects, shardOfName } from "../objects.ts";
import type { Account } from "../store/records.ts";
import { type ApiCall, askShards, cursorOf, namesAfter, PAGE_SIZE, type Page, positionOf } from "./call.ts";
import { faultOfQuotas, inUtc } from "./consumers.ts";

const FORMAT = 1;
const DAYS_AN_ITEM = 31;
/** A ledger holds up to fourteen months, so only a few are in memory at once. */
const LEDGERS_AT_ONCE = 10;
const DAYS_A_PAGE = 2000;

type AccountItem = { readonly format: number } & Account;
type UsageItem = { readonly format: number; readonly username: string; readonly usage: Snapshot };
export type Item = AccountItem | UsageItem;

export interface ImportResult {
  /** Consumers that were added, and those that were there already. */
  restored: number;
  kept: number;
  /** Items of usage. */
  merged: number;
  refused: { index: number; message: string }[];
}

export async function exportAccounts({ accounts: { objects }, query }: ApiCall): Promise<Response> {
  const [table = "consumers", after = ""] = positionOf(query.cursor);
  const limit = query.limit ?? PAGE_SIZE;
  const page = await (table === "consumers" ? accountsAfter : usageAfter)(objects, after, limit);
  if (query.cursor !== undefined) return Response.json(page);
  const counts = await Promise.all(objects.shards.map((shard) => shard.count()));
  return Response.json({ ...page, total: counts.reduce((sum, each) => sum + each) });
}

async function accountsAfter(objects: Objects, after: string, limit: number): Promise<Page<Item>> {
  const { names, last } = await namesAfter(objects, "consumers", after, limit);
  const found = await askShards(objects, names, (shard, own) => shard.accountsOf(own));
  const byName = new Map(found.map((account) => [account.consumer.username, { format: FORMAT, ...account }]));
  const items = names.flatMap((name) => byName.get(name) ?? []);
  return { items, next: cursorOf(last === undefined ? ["ledgers"] : ["consumers", last]) };
}

async function usageAfter(objects: Objects, after: string, limit: number): Promise<Page<Item>> {
  const { names, last } = await namesAfter(objects, "ledgers", after, limit);
  const items: UsageItem[] = [];
  let [done, days] = [0, 0];
  for (; done < names.length && days < DAYS_A_PAGE; done += LEDGERS_AT_ONCE) {
    const some = names.slice(done, done + LEDGERS_AT_ONCE);
    const snapshots = await Promise.all(some.map((name) => objects.ledger(name).snapshot()));
    for (const [index, snapshot] of snapshots.entries()) {
      days += snapshot.days.length;
      for (let from = 0; from < snapshot.days.length; from += DAYS_AN_ITEM) {
        const usage = { ...snapshot, days: snapshot.days.slice(from, from + DAYS_AN_ITEM) };
        items.push({ format: FORMAT, username: some[index] as string, usage });
      }
    }
  }
  const reached = done < names.length ? names[done - 1] : last;
  return { items, next: reached === undefined ? null : cursorOf(["ledgers", reached]) };
}

export async function importAccounts(call: ApiCall<{ items: readonly Item[] }>): Promise<Response> {
  const { objects } = call.accounts;
  const result: ImportResult = { restored: 0, kept: 0, merged: 0, refused: [] };
  const accounts: { index: number; item: AccountItem }[] = [];
  const usages: UsageItem[] = [];
  for (const [index, item] of call.body.items.entries()) {
    const message = "usage" in item ? faultOfUsage(item) : faultOfAccount(item, call);
    if (message) result.refused.push({ index, message });
    else if ("usage" in item) usages.push(item);
    else accounts.push({ index, item });
  }

  const groups = Map.groupBy(accounts, ({ item }) => shardOfName(item.consumer.username));
  await Promise.all([
    ...Array.from(groups, async ([shard, group]) => {
      const outcomes = await objects.shard(shard).restore(group.map(({ item }) => withUtcTimes(item)));
      for (const [place, outcome] of outcomes.entries()) {
        if (outcome !== "key_taken") result[outcome]++;
        else
          result.refused.push({
            index: Number(group[place]?.index),
            message: "Another consumer has one of its keys",
          });
      }
    }),
    ...usages.map(({ username, usage }) => objects.ledger(username).restore(usage)),
  ]);
  result.merged = usages.length;
  result.refused.sort((a, b) => a.index - b.index);
  call.note({ ...result, refused: result.refused.length });
  return Response.json(result);
}

/** A group that the config lacks is no fault: its consumers are restored, and refused as they were before. */
function faultOfAccount(item: AccountItem, { accounts }: ApiCall): string | undefined {
  const { consumer, keys } = item;
  if (!accounts.keys) return "The config has no consumer_store";
  if (accounts.configured(consumer.username)) return "The config has a consumer of this name";
  for (const field of ["id", "key_sha256"] as const)
    if (new Set(keys.map((key) => key[field])).size < keys.length) return `Two of its keys have one ${field}`;
  try {
    withUtcTimes(item);
  } catch (error) {
    if (error instanceof GatewayError) return error.message;
  }
  return faultOfQuotas(consumer.quotas);
}

/** An edited export may give a time with an offset, but whatever shows stored times takes them for UTC. */
function withUtcTimes({ consumer, keys }: Account): Account {
  return {
    consumer: { ...consumer, created_at: inUtc(consumer.created_at), updated_at: inUtc(consumer.updated_at) },
    keys: keys.map((key) => ({
      ...key,
      created_at: inUtc(key.created_at),
      expires_at: inUtc(key.expires_at),
      last_used_at: inUtc(key.last_used_at),
    })),
  };
}

function faultOfUsage({ usage: { plan, days } }: UsageItem): string | undefined {
  if (days.some(({ day }) => (day - 1) * DAY > Date.now()))
    return "It has usage of a day that is yet to come";
  return faultOfQuotas(plan?.quotas);
}
