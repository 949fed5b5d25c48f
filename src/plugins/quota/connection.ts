import type { Accounts, Gateway } from "../../sdk/index.ts";
import { systemClock } from "../shared/limiter/client/link.ts";
import { LedgerClient } from "./client.ts";

/** Leaves room for the first call to a ledger, which creates it, from the other side of the world. */
const TIMEOUT_MS = 3000;

interface Connection {
  readonly client: LedgerClient;
  /** Why a ledger last failed, for the log. */
  failure?: unknown;
}

const connections = new WeakMap<Accounts, Connection>();

/** All routes share one client, so that a consumer's requests share calls wherever they go. */
export function connect(accounts: Accounts, gateway: Pick<Gateway, "count">): Connection {
  const connection: Connection = connections.get(accounts) ?? {
    client: new LedgerClient({
      store: {
        timeout: TIMEOUT_MS,
        cacheMs: accounts.cacheMs,
        book: (name, call) => accounts.book(name, call),
      },
      clock: systemClock,
      onCall: () => gateway.count("limiter_calls", "ledger"),
      onFailure(error) {
        connection.failure = error;
        gateway.count("store_errors", "ledger");
      },
    }),
  };
  connections.set(accounts, connection);
  return connection;
}
