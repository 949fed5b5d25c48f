import type { Allowance } from "../../model/accounts.ts";

/** Such as "1000 a month". */
export function describeAllowance({ count, period, timezone }: Allowance): string {
  const amount =
    count === "unlimited"
      ? `unlimited, by the ${period}`
      : `${count} ${period === "hour" ? "an" : "a"} ${period}`;
  return timezone === undefined || timezone === "UTC" ? amount : `${amount} in ${timezone}`;
}
