// Consumers and keys as they are stored, exported and shown. Times are ISO 8601 text.
import type { Quotas } from "../../../model/accounts.ts";
import type { Consumer } from "../../../model/exchange.ts";

export const MAX_KEYS = 100;

export interface ConsumerFields {
  readonly group_id?: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly scopes?: readonly string[];
  readonly quotas?: Quotas;
  readonly billing_day?: number;
  readonly disabled?: boolean;
}

/** Null takes a field away. */
export type ConsumerChanges = { readonly [Field in keyof ConsumerFields]: ConsumerFields[Field] | null };

export interface ConsumerRecord extends ConsumerFields {
  readonly username: string;
  readonly disabled: boolean;
  readonly created_at: string;
  readonly updated_at: string;
}

export interface KeyRecord {
  readonly id: string;
  readonly key_sha256: string;
  readonly name?: string;
  /** The key's last characters. A key that was brought from elsewhere has none. */
  readonly hint?: string;
  readonly scopes?: readonly string[];
  readonly created_at: string;
  readonly expires_at: string | null;
  readonly last_used_at: string | null;
}

export interface Account {
  readonly consumer: ConsumerRecord;
  readonly keys: readonly KeyRecord[];
}

export function asConsumer(record: ConsumerRecord): Consumer {
  const { username, group_id: groupId, labels, scopes, quotas, billing_day: billingDay } = record;
  return { username, groupId, labels, scopes, quotas, billingDay };
}

export function expiryOf({ expires_at: text }: KeyRecord): number {
  return text === null ? Number.POSITIVE_INFINITY : Date.parse(text);
}
