import { networkOf } from "../../../../sdk/http.ts";
import type { Build, Exchange, Template, Variable } from "../../../../sdk/index.ts";

/** The options that name a counter. */
export const KEY_OPTIONS = {
  key: { type: "string", description: "What tells one counter from another." },
  key_type: {
    type: "string",
    enum: ["var", "var_combination"],
    default: "var",
    description: "Whether `key` is a variable's name or a template.",
  },
  ipv6_prefix: {
    type: "integer",
    minimum: 1,
    maximum: 128,
    default: 64,
    description: "IPv6 addresses that share this many first bits count as one client.",
  },
} as const;

/** Headers that hold the client's address. */
const ADDRESS_HEADERS = ["cf-connecting-ip", "true-client-ip", "x-forwarded-for", "x-real-ip"];

export const RULE_KEY = {
  type: "string",
  description: "A template. The rule applies if one of its variables is present.",
} as const;

export interface Key {
  readonly template: Template;
  readonly ipv6Prefix: number;
  /**
   * The key's length when all its variables are empty, in which case the address is used instead. Absent for
   * a rule's key, which has no fallback.
   */
  readonly emptyLength?: number;
}

interface KeyOptions {
  readonly key_type: "var" | "var_combination" | "constant";
  readonly key?: string;
  readonly ipv6_prefix: number;
}

export function compileKey(options: KeyOptions, build: Build): Key {
  const { key_type: type, key: text = "remote_addr", ipv6_prefix: ipv6Prefix } = options;
  if (type === "constant") return { template: [text], ipv6Prefix, emptyLength: -1 };
  if (type === "var") return { template: [{ variable: build.variable(text) }], ipv6Prefix, emptyLength: 0 };
  const template = build.template(text);
  const literals = template.filter((part) => typeof part === "string");
  if (literals.length === template.length) {
    build.warn("has no variable, so each address is counted on its own", "write variables as $name");
  }
  return { template, ipv6Prefix, emptyLength: literals.join("").length };
}

export function compileRuleKey(text: string, ipv6Prefix: number, build: Build): Key {
  const template = build.template(text);
  if (template.every((part) => typeof part === "string")) {
    build.error("has no variable, so the rule would never apply", "write variables as $name");
  }
  return { template, ipv6Prefix };
}

/**
 * Undefined if a rule does not apply. A prefix letter stops a key that looks like an address from sharing
 * that address's counter.
 */
export function readKey(exchange: Exchange, key: Key): string | undefined {
  const { template, emptyLength, ipv6Prefix } = key;
  if (emptyLength === undefined) {
    const applies = template.some(
      (part) =>
        typeof part !== "string" &&
        (part.fallback !== undefined || exchange.variable(part.variable) !== undefined),
    );
    return applies ? `k${render(exchange, key)}` : undefined;
  }
  const text = render(exchange, key);
  return text.length > emptyLength ? `k${text}` : `a${networkOf(exchange.clientAddress, ipv6Prefix)}`;
}

/**
 * Cuts an IPv6 address to its network, since one client has a whole network and could change address with
 * each request.
 */
function render(exchange: Exchange, { template, ipv6Prefix }: Key): string {
  let text = "";
  for (const part of template) {
    const value = exchange.render([part]);
    text += typeof part !== "string" && isAddress(part.variable) ? networkOf(value, ipv6Prefix) : value;
  }
  return text;
}

function isAddress(variable: Variable): boolean {
  return (
    variable.kind === "remote_addr" || (variable.kind === "http" && ADDRESS_HEADERS.includes(variable.name))
  );
}
