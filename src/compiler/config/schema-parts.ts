import type { OptionsSchema } from "../../model/options.ts";

export const TEXT = { type: "string", minLength: 1 } as const;

export const ID = {
  ...TEXT,
  description: "A lasting identity: overlays, counters and diffs go by it.",
} as const;

export const NAME = { ...TEXT, description: "A name, which is the identity when there is no id." } as const;

const NOTE = { description: "A note for people, with no effect." } as const;

/** Keys that APISIX and ADC store with an object, and that have no effect. */
export const INERT = {
  desc: NOTE,
  description: NOTE,
  labels: NOTE,
  metadata: NOTE,
  create_time: NOTE,
  update_time: NOTE,
  modifiedIndex: NOTE,
} as const;

const SECONDS = { type: "number", exclusiveMinimum: 0, maximum: 86_400 } as const;

export const TIMEOUT = {
  type: "object",
  description: "Time limits in seconds.",
  properties: {
    read: { ...SECONDS, description: "How long to wait for the response's headers." },
    connect: { ...SECONDS, description: "No effect: a Worker cannot see a connection being made." },
    send: { ...SECONDS, description: "No effect." },
  },
} as const;

export function list<const Item extends OptionsSchema>(
  items: Item,
): { readonly type: "array"; readonly items: Item } {
  return { type: "array", items };
}
