// What stored keys and quotas cost.
import { createHash } from "node:crypto";
import { MAX_IMPORT_ITEMS } from "../../src/compiler/accounts/api-schemas.ts";
import { bundleGatehouse, type Server, startWorker } from "./contenders.ts";
import { order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";
import type { Load } from "./wrk.ts";

const TOKEN = "a-token-for-the-benchmark";
const MANY = Number(process.env.BENCH_CONSUMERS ?? 100_000);
const body = order(SIZES["1 KB"]);

async function startStore(upstream: Server, consumers: number, cacheTtl: number): Promise<Server> {
  const route = (uri: string, plugins?: object): object => ({
    uri,
    upstream: upstream.url,
    plugins: { "key-auth": {}, ...plugins },
  });
  const code = await bundleGatehouse({
    consumer_store: { cache_ttl: cacheTtl },
    consumer_groups: [{ id: "plan", quotas: { requests: { count: 1e12, period: "month" } } }],
    consumers: [{ username: "app", group_id: "plan", plugins: { "key-auth": { key: "key-of-the-config" } } }],
    routes: [
      route("/keyed"),
      route("/quota", { quota: {} }),
      route("/limited", { "limit-count": { count: 1e9, time_window: 3600, key: "consumer_name" } }),
    ],
  });
  const server = await startWorker(code, { GATEHOUSE_MANAGE_TOKEN: TOKEN });
  for (let first = 0; first < consumers; first += MAX_IMPORT_ITEMS) {
    const length = Math.min(MAX_IMPORT_ITEMS, consumers - first);
    const response = await fetch(`${server.url}/_gatehouse/v1/import`, {
      method: "POST",
      headers: { authorization: `Bearer ${TOKEN}` },
      body: JSON.stringify({ items: Array.from({ length }, (_, index) => accountOf(first + index)) }),
    });
    const answer = await response.text();
    if (JSON.parse(answer).restored !== length) throw new Error(`the import failed: ${answer}`);
  }
  return server;
}

function accountOf(index: number): object {
  const time = "2026-01-01T00:00:00Z";
  const digest = createHash("sha256").update(`key-${index}`).digest("hex");
  return {
    format: 1,
    consumer: {
      username: `consumer-${index}`,
      group_id: "plan",
      disabled: false,
      created_at: time,
      updated_at: time,
    },
    keys: [{ id: "key", key_sha256: digest, created_at: time, expires_at: null, last_used_at: null }],
  };
}

export async function accounts(upstream: Server): Promise<void> {
  const load = (server: Server, path: string, apikey: string): Load => ({
    server,
    path,
    headers: { apikey },
    body,
  });
  printHead("Accounts", "Ours", "Peer", ...RATIO_COLUMNS);
  const cached = await startStore(upstream, 100, 10);
  const stored = (path: string): Load => load(cached, path, "key-7");
  printRow(
    "A busy stored key",
    "a key in the config",
    ...(await ratioCells(stored("/keyed"), load(cached, "/keyed", "key-of-the-config"))),
  );
  printRow("A quota", "an exact limit-count", ...(await ratioCells(stored("/quota"), stored("/limited"))));

  // With no cache, every request reads its consumer's shard.
  const [many, few] = [await startStore(upstream, MANY, 0), await startStore(upstream, 100, 0)];
  printRow(
    `A look-up among ${MANY.toLocaleString("en")} consumers`,
    "among 100",
    ...(await ratioCells(load(many, "/keyed", "key-77"), load(few, "/keyed", "key-77"))),
  );
}
