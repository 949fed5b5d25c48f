// Parts of the shapes that the controller's resources share.
import { list, TEXT } from "../../../compiler/config/schema-parts.ts";

export const ANY = {} as const;
export const BOOLEAN = { type: "boolean" } as const;
export const INTEGER = { type: "integer" } as const;
export const STRING = { type: "string" } as const;
export const MAP = { type: "object" } as const;
export const TEXTS = list(TEXT);
export const WEIGHT = { type: "integer", minimum: 0 } as const;

const SECONDS_IN: Readonly<Record<string, number>> = { h: 3600, m: 60, s: 1, ms: 0.001 };

export const DURATION = {
  type: "string",
  pattern: "^(\\d+(\\.\\d+)?(h|ms|m|s))+$",
  expected: "a duration such as 30s",
} as const;

export const TIMEOUTS = map({ read: DURATION, connect: DURATION, send: DURATION });

/** A map with these keys and no others. */
export function map<const Properties extends object, const Key extends keyof Properties & string = never>(
  properties: Properties,
  ...required: Key[]
): { readonly type: "object"; readonly properties: Properties; readonly required: readonly Key[] } {
  return { type: "object", properties, required };
}

/** A `timeout` of the config from a duration. Zero stands for the default. */
export function timeoutOf(duration = ""): { read: number } | undefined {
  const read = [...duration.matchAll(/([\d.]+)([a-z]*)/g)].reduce(
    (sum, [, count, unit = ""]) => sum + Number(count) * (SECONDS_IN[unit] ?? 0),
    0,
  );
  return read > 0 ? { read } : undefined;
}
