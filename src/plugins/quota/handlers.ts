import { type Accounts, type Exchange, type Gateway, GatewayError, type Handlers } from "../../sdk/index.ts";
import { Enforcer } from "../shared/limiter/plugin/enforcer.ts";
import { connect } from "./connection.ts";
import type { Cost, Reservation } from "./costs/cost.ts";
import { longestToWait, setHeaders } from "./headers.ts";
import { OpenCharge } from "./open-charge.ts";
import type { Settings } from "./options.ts";

const USED_UP = { code: "quota_exceeded", source: "client" } as const;

export function createHandlers(settings: Settings, gateway: Pick<Gateway, "accounts" | "count">): Handlers {
  if (settings.costs.length === 0) return {};
  // Calling `build.chargesQuota` has put `accounts` into the bundle.
  const accounts = gateway.accounts as Accounts;
  const enforcer = new Enforcer(settings);
  const connection = connect(accounts, gateway);
  const costs = settings.costs.map(([quota, cost]): [string, Cost] => [
    quota,
    typeof cost === "number" ? { reserve: () => ({ amount: cost }) } : cost.create(cost.options),
  ]);
  const hiddenHeaders = costs.flatMap(([, cost]) => cost.hiddenHeader ?? []);
  const statuses = new Set(settings.statuses);
  const OPEN_CHARGE = Symbol("quota");

  /** A WebSocket's 101 is a success too. */
  function counts(status: number): boolean {
    return statuses.has(String(status)) || statuses.has(`${Math.max(2, Math.floor(status / 100))}xx`);
  }

  async function charge(exchange: Exchange): Promise<Response | undefined> {
    const { consumer, context } = exchange;
    if (!consumer) return undefined;
    const plan = accounts.planOf(consumer);
    const [lacking] = costs.find(([quota]) => !Object.hasOwn(plan.quotas, quota)) ?? [];
    if (lacking)
      throw new GatewayError(403, `Your plan has no quota of ${lacking}`, { code: "quota_not_in_plan" });

    const reservations: [string, Reservation][] = [];
    for (const [quota, cost] of costs) {
      const reservation = cost.reserve(exchange);
      reservations.push([quota, reservation instanceof Promise ? await reservation : reservation]);
    }
    const wanted = {
      plan,
      amounts: Object.fromEntries(reservations.map(([quota, { amount }]) => [quota, amount])),
    };
    const { client } = connection;
    const verdict = await client.charge(context, consumer.username, wanted);
    if (!verdict) return enforcer.undecided(connection.failure);
    const { balances, receipt } = verdict;
    if (!receipt) {
      const standing = longestToWait(wanted, verdict);
      const response = enforcer.refuse(standing?.reset ?? 0, USED_UP);
      setHeaders(response.headers, standing);
      return response;
    }
    const charged = new OpenCharge(wanted, { balances, receipt }, reservations, (settlement) =>
      client.settle(context, consumer.username, settlement),
    );
    if (exchange.request.signal.aborted) {
      charged.giveBack(exchange);
      throw new GatewayError(499, "The client has gone", { code: "client_gone" });
    }
    exchange.state.set(OPEN_CHARGE, charged);
    return undefined;
  }

  /** A request that the gateway refuses is free. A client that leaves early pays, since the upstream has worked. */
  function isOwed({ progress }: OpenCharge, { request }: Exchange, status: number): boolean {
    if (progress === "sent") return request.signal.aborted || (status >= 500 && counts(status));
    return progress === "answered" && counts(status);
  }

  return {
    beforeProxy(exchange) {
      const charging = charge(exchange);
      // A client that leaves meanwhile would otherwise stay charged.
      exchange.context.waitUntil(charging.catch(() => {}));
      return charging;
    },

    async around(exchange, next) {
      const charged = exchange.state.get(OPEN_CHARGE) as OpenCharge | undefined;
      if (charged) charged.progress = "sent";
      const body = charged?.body;
      const response = await next(body === undefined ? undefined : { body });
      if (charged) charged.progress = "answered";
      return response;
    },

    async response(exchange, received) {
      const charged = exchange.state.get(OPEN_CHARGE) as OpenCharge | undefined;
      let response = received;
      if (charged && !isOwed(charged, exchange, received.status)) charged.giveBack(exchange);
      else if (charged?.progress === "answered") response = await charged.settle(exchange, received);
      for (const name of hiddenHeaders) response.headers.delete(name);
      setHeaders(response.headers, charged?.standing);
      if (settings.awaitsSettlement && charged?.deliveries.length) await Promise.all(charged.deliveries);
      return response;
    },
  };
}
