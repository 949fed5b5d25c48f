import { type Allowance, type Plan, planFor } from "../../model/accounts.ts";
import type { Consumer } from "../../model/exchange.ts";
import type { GatewayModel } from "../../model/gateway.ts";

export function planIn({ groups }: GatewayModel, consumer: Consumer): Plan {
  return planFor(consumer, groups.find(({ id }) => id === consumer.groupId)?.quotas);
}

/** Such as "1000 a month". */
export function describeAllowance({ count, period, timezone }: Allowance): string {
  const amount =
    count === "unlimited"
      ? `unlimited, by the ${period}`
      : `${count} ${period === "hour" ? "an" : "a"} ${period}`;
  return timezone === undefined || timezone === "UTC" ? amount : `${amount} in ${timezone}`;
}
