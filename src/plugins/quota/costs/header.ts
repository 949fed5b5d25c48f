import type { Cost } from "./cost.ts";

/** With more digits, a month's sum might not be exact. */
const AMOUNT = /^\d{1,12}$/;

export function headerCost({ reserve, header }: { reserve: number; header: string }): Cost {
  const reservation: ReturnType<Cost["reserve"]> = {
    amount: reserve,
    watch(response, settle) {
      const text = response.headers.get(header) ?? "";
      if (AMOUNT.test(text)) void settle(Number(text));
      return undefined;
    },
  };
  return { reserve: () => reservation, hiddenHeader: header };
}
