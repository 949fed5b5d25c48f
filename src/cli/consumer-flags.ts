// The flags of `gatehouse consumers`, and what they stand for in the management API.
import { type Command, InvalidArgumentError } from "commander";
import type { Allowance, Period } from "../model/accounts.ts";
import type { ConsumerFields } from "../worker/accounts/store/records.ts";

const UNITS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export interface FieldFlags {
  readonly group?: string;
  readonly label?: Record<string, string>;
  readonly scope?: string[];
  readonly quota?: Record<string, Allowance>;
  readonly billingDay?: number;
}

export function withFieldFlags(command: Command): Command {
  return command
    .option("--group <id>", "its plan: one of the config's consumer_groups")
    .option("--label <name=value>", "a label; may be repeated", addLabel)
    .option("--scope <scope>", "a scope; may be repeated", addScope)
    .option(
      "--quota <name=count/period>",
      "a quota of its own, as requests=5000/month; may be repeated",
      addQuota,
    )
    .option("--billing-day <day>", "the day on which its month starts, from 1 to 31", parseDay);
}

export function fieldsOf({ group, label, scope, quota, billingDay }: FieldFlags): ConsumerFields {
  return { group_id: group, labels: label, scopes: scope, quotas: quota, billing_day: billingDay };
}

export function addScope(scope: string, earlier: readonly string[] = []): string[] {
  return [...earlier, scope];
}

function addLabel(text: string, earlier: FieldFlags["label"]): FieldFlags["label"] {
  const [, name, value = ""] = /^([^=]+)=(.*)/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write it like team=red.");
  return { ...earlier, [name]: value };
}

function addQuota(text: string, earlier: FieldFlags["quota"]): FieldFlags["quota"] {
  const [, name, count, period, timezone] =
    /^([\w-]+)=(\d+|unlimited)\/(hour|day|week|month)(?:@(.+))?$/.exec(text) ?? [];
  if (name === undefined)
    throw new InvalidArgumentError(
      "Write it like requests=5000/month, or pages=unlimited/day@Europe/Berlin.",
    );
  return {
    ...earlier,
    [name]: { count: count === "unlimited" ? count : Number(count), period: period as Period, timezone },
  };
}

function parseDay(text: string): number {
  if (/^(?:0?[1-9]|[12]\d|3[01])$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Use a number from 1 to 31.");
}

/** In milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = "s"] = /^(\d{1,6})([smhd])$/.exec(text === "0" ? "0s" : text) ?? [];
  if (amount === undefined) throw new InvalidArgumentError("Write it like 90s, 15m, 24h or 30d.");
  return Number(amount) * Number(UNITS[unit]);
}

/** A date alone means its start in UTC. */
export function parseExpiry(text: string): string {
  if (/^\d{4}-\d\d-\d\d$/.test(text)) return `${text}T00:00:00Z`;
  return /^\d{4}-/.test(text) ? text : new Date(Date.now() + parseDuration(text)).toISOString();
}

export function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new InvalidArgumentError("Write it like https://api.example.com.");
}

/** Refuses an empty name, `.` and `..`: a URL would drop that segment, and so address another resource. */
export function parseSegment(text: string): string {
  if (!/^\.{0,2}$/.test(text)) return text;
  throw new InvalidArgumentError("It cannot be empty, `.` or `..`.");
}
