// What the management API says, laid out for people.
import type { Amounts, Usage } from "../../model/accounts.ts";
import type { Bill } from "../../worker/accounts/ledger/object.ts";
import type { ConsumerRecord, KeyRecord } from "../../worker/accounts/store/records.ts";
import { inColumns } from "../columns.ts";
import { describeAllowance } from "../inspect/plans.ts";

export type ShownKey = Omit<KeyRecord, "key_sha256">;

type Row = readonly string[];

/** Without rows, there is no heading either. */
function table(heading: Row | undefined, rows: readonly Row[]): string {
  return rows.length === 0
    ? ""
    : inColumns(heading ? [heading, ...rows] : rows, (_, text) => text).join("\n");
}

function minute(time: string | null): string {
  return time === null ? "never" : `${time.slice(0, 16).replace("T", " ")} UTC`;
}

function pairs(values: Amounts | Readonly<Record<string, string>> = {}): string {
  return Object.entries(values)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}

export function consumerTable(consumers: readonly ConsumerRecord[], isFirst: boolean): string {
  return table(
    isFirst ? ["NAME", "GROUP", "STATE", "ADDED"] : undefined,
    consumers.map((each) => [each.username, each.group_id ?? "-", stateOf(each), minute(each.created_at)]),
  );
}

function stateOf({ disabled }: ConsumerRecord): string {
  return disabled ? "disabled" : "active";
}

export function consumerText(consumer: ConsumerRecord, keys: readonly ShownKey[]): string {
  const facts = [
    ["Name", consumer.username],
    ["State", stateOf(consumer)],
    ["Group", consumer.group_id ?? ""],
    ["Labels", pairs(consumer.labels)],
    ["Scopes", consumer.scopes?.join(" ") ?? ""],
    ...Object.entries(consumer.quotas ?? {}).map(([name, each]) => [
      "Own quota",
      `${name}: ${describeAllowance(each)}`,
    ]),
    ["Billing day", String(consumer.billing_day ?? "")],
    ["Added", minute(consumer.created_at)],
  ];
  const rows = keys.map((key) => [
    key.id,
    key.name ?? "-",
    key.hint ? `…${key.hint}` : "-",
    key.scopes?.join(" ") ?? "-",
    minute(key.expires_at),
    minute(key.last_used_at),
  ]);
  const ofKeys = table(["KEY", "NAME", "ENDS IN", "SCOPES", "EXPIRES", "LAST USED"], rows) || "No keys";
  return `${table(
    undefined,
    facts.filter(([, value]) => value !== ""),
  )}\n\n${ofKeys}`;
}

export function usageText({ quotas, days }: Usage): string {
  const ofQuotas = table(
    ["QUOTA", "USED", "ALLOWED", "LEFT", "FROM", "UNTIL"],
    quotas.map((each) => [
      each.name,
      String(each.used),
      describeAllowance(each),
      String(each.remaining ?? "-"),
      minute(each.period_start),
      minute(each.period_end),
    ]),
  );
  const rows = days.map(({ date, name, used, parts }) => [date, name, String(used), pairs(parts)]);
  return `${ofQuotas || "No quotas"}\n\n${table(["DAY", "QUOTA", "USED"], rows) || "Nothing used"}`;
}

export function billTable(bills: readonly Bill[], isFirst: boolean): string {
  const rows = bills.flatMap(({ username, group_id: group = "-", quotas }) =>
    quotas.map(({ name, used, parts, period_start: start, period_end: end }) => [
      username,
      group,
      name,
      String(used),
      minute(start),
      minute(end),
      pairs(parts),
    ]),
  );
  return table(isFirst ? ["NAME", "GROUP", "QUOTA", "USED", "FROM", "UNTIL"] : undefined, rows);
}
