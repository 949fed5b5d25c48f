// What ua-restriction and referer-restriction have in common: one list, which admits or refuses.
import type { Handlers } from "../../sdk/index.ts";

export interface Restriction {
  readonly admitsListed: boolean;
  readonly admitsMissing: boolean;
  readonly message: string;
}

export function restrictionOptions<const Message extends string>(header: string, message: Message) {
  return {
    bypass_missing: {
      type: "boolean",
      default: false,
      impact: "loosens",
      description: `Admit a request without ${header}.`,
    },
    message: {
      type: "string",
      minLength: 1,
      maxLength: 1024,
      default: message,
      impact: "other",
      description: "The `message` of a refusal.",
    },
  } as const;
}

/** `isListed` gets the header's value, and gives undefined for one that counts as missing. */
export function restrictBy(
  header: string,
  { admitsListed, admitsMissing, message }: Restriction,
  isListed: (value: string) => boolean | undefined,
): Handlers {
  return {
    access(exchange) {
      const value = exchange.sentHeader(header);
      const listed = value === null ? undefined : isListed(value);
      const isAdmitted = listed === undefined ? admitsMissing : listed === admitsListed;
      if (!isAdmitted) return Response.json({ message }, { status: 403 });
    },
  };
}
