// The schemas of the management API's document.
import { MAX_KEYS } from "../../worker/accounts/store/records.ts";
import { ALLOWANCE, BILLING_DAY, QUOTA_NAME } from "./config-schema.ts";

export const MAX_IMPORT_ITEMS = 500;
export const MAX_IMPORT_BYTES = 4_194_304;

export type Schema = Readonly<Record<string, unknown>>;

export const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
const text = (maxLength: number, description?: string): Schema => ({
  type: "string",
  maxLength,
  description,
});
const list = (items: Schema, maxItems?: number): Schema => ({ type: "array", items, maxItems });
const orNull = (schema: Schema): Schema => ({ ...schema, type: [schema.type, "null"] });
const pair = (first: Schema, second: Schema): Schema => ({
  type: "array",
  prefixItems: [first, second],
  minItems: 2,
  maxItems: 2,
});

export function object(properties: Record<string, Schema>, required: readonly string[] = []): Schema {
  return { type: "object", properties, required, additionalProperties: false };
}

function page(items: Schema, more?: Record<string, Schema>): Schema {
  const next = { type: ["string", "null"], description: "The `cursor` of the next page. Null on the last." };
  return object({ items: list(items), next, ...more }, ["items", "next"]);
}

const TEXT = { type: "string" };
const TIME = { type: "string", format: "date-time" };
const WHOLE = { type: "integer", minimum: 0, maximum: Number.MAX_SAFE_INTEGER };
const PARTS = { type: "object", additionalProperties: WHOLE, description: "What the amount is made of." };
const SPAN = { period_start: TIME, period_end: TIME };
const SERIES_NAME = { type: "string", pattern: "^[A-Za-z][\\w.-]{0,127}$" };

export const USERNAME = {
  ...text(128, "No `#` or control character, and no space at either end, where a header would lose it."),
  pattern: "^[^#\\p{Cc}\\p{Cs}]+$",
  not: { pattern: "^\\s|\\s$|^\\.\\.?$" },
};

/** An identity provider's users have longer names, with a `#`. */
export const ANY_USERNAME = { ...text(4096), minLength: 1 };

const SCOPES = list({ ...text(128), pattern: "^[!#-\\[\\]-~]+$" }, 64);
const quotas = (maxProperties?: number): Schema => ({
  type: "object",
  maxProperties,
  propertyNames: { pattern: QUOTA_NAME },
  additionalProperties: { ...ALLOWANCE, additionalProperties: false },
});

const FIELDS = {
  group_id: text(256, "Its plan: the id of one of the config's `consumer_groups`."),
  labels: {
    type: "object",
    maxProperties: 32,
    propertyNames: { minLength: 1, maxLength: 64 },
    additionalProperties: text(256),
  },
  scopes: SCOPES,
  quotas: { ...quotas(16), description: "Its own, which win over its group's by name." },
  billing_day: BILLING_DAY,
  disabled: { type: "boolean", description: "true answers its keys with 403." },
};

const KEY = {
  id: { type: "string", pattern: "^[\\w-]{1,64}$" },
  name: text(128),
  hint: text(16, "The end of the key. A key from elsewhere has none."),
  scopes: SCOPES,
  created_at: TIME,
  expires_at: orNull(TIME),
  last_used_at: { ...orNull(TIME), description: "Up to an hour behind." },
};
const KEY_REQUIRED = ["id", "created_at", "expires_at", "last_used_at"];
const FORMAT = { const: 1 };

export const SCHEMAS: Readonly<Record<string, Schema>> = {
  Consumer: object({ username: USERNAME, ...FIELDS, created_at: TIME, updated_at: TIME }, [
    "username",
    "disabled",
    "created_at",
    "updated_at",
  ]),
  ConsumerFields: {
    description: "Null leaves a field out. The name and dates are taken so that an answer can be sent back.",
    ...object({
      ...Object.fromEntries(Object.entries(FIELDS).map(([name, schema]) => [name, orNull(schema)])),
      username: TEXT,
      created_at: TEXT,
      updated_at: TEXT,
    }),
  },
  ConsumerPage: page(ref("Consumer")),
  Key: object({ ...KEY, key: { ...TEXT, description: "Only in the answer that makes it." } }, KEY_REQUIRED),
  KeyFields: object({
    name: KEY.name,
    scopes: { ...SCOPES, description: "In place of the consumer's." },
    expires_at: KEY.expires_at,
    key_sha256: { type: "string", pattern: "^[0-9A-Fa-f]{64}$", description: "Brings a key from elsewhere." },
  }),
  KeyExpiry: object({ expires_at: KEY.expires_at }, ["expires_at"]),
  KeyList: object({ items: list(ref("Key")) }, ["items"]),
  Usage: object(
    {
      username: TEXT,
      group_id: TEXT,
      quotas: list(
        object(
          {
            name: TEXT,
            count: ALLOWANCE.properties.count,
            period: ALLOWANCE.properties.period,
            used: WHOLE,
            remaining: orNull(WHOLE),
            ...SPAN,
          },
          ["name", "count", "period", "used", "remaining", ...Object.keys(SPAN)],
        ),
      ),
      days: list(
        object({ date: { type: "string", format: "date" }, name: TEXT, used: WHOLE, parts: PARTS }, [
          "date",
          "name",
          "used",
        ]),
      ),
    },
    ["username", "quotas", "days"],
  ),
  BillPage: page(
    object(
      {
        username: TEXT,
        group_id: TEXT,
        quotas: list(object({ name: TEXT, used: WHOLE, parts: PARTS, ...SPAN }, ["name", "used"])),
      },
      ["username", "quotas"],
    ),
  ),
  ExportedConsumer: object(
    {
      format: FORMAT,
      consumer: ref("Consumer"),
      keys: list(
        object({ ...KEY, key_sha256: { type: "string", pattern: "^[0-9a-f]{64}$" } }, [
          ...KEY_REQUIRED,
          "key_sha256",
        ]),
        MAX_KEYS,
      ),
    },
    ["format", "consumer", "keys"],
  ),
  ExportedUsage: object({ format: FORMAT, username: ANY_USERNAME, usage: ref("Snapshot") }, [
    "format",
    "username",
    "usage",
  ]),
  Snapshot: {
    description: "Days count from 1970 in UTC, and slots are quarter hours.",
    ...object(
      {
        plan: object({ groupId: TEXT, billingDay: BILLING_DAY, quotas: quotas() }, ["billingDay", "quotas"]),
        reset: object({ count: WHOLE, slot: WHOLE, forgiven: list(pair(SERIES_NAME, WHOLE), 256) }, [
          "count",
          "slot",
          "forgiven",
        ]),
        days: list(
          object(
            {
              day: WHOLE,
              series: list(
                pair(SERIES_NAME, {
                  type: "object",
                  propertyNames: { pattern: "^(?:[1-8]?\\d|9[0-5])$" },
                  additionalProperties: WHOLE,
                }),
                256,
              ),
            },
            ["day", "series"],
          ),
          31,
        ),
      },
      ["plan", "days"],
    ),
  },
  Exported: { if: { required: ["usage"] }, then: ref("ExportedUsage"), else: ref("ExportedConsumer") },
  ExportPage: page(ref("Exported"), {
    total: { ...WHOLE, description: "On the first page: the consumers and ledgers to come." },
  }),
  Import: object({ items: list(ref("Exported"), MAX_IMPORT_ITEMS) }, ["items"]),
  ImportResult: object(
    {
      restored: { ...WHOLE, description: "Consumers that were added." },
      kept: { ...WHOLE, description: "Consumers that were there already, and stay as they are." },
      merged: { ...WHOLE, description: "Items of usage." },
      refused: list(object({ index: WHOLE, message: TEXT }, ["index", "message"])),
    },
    ["restored", "kept", "merged", "refused"],
  ),
};
