import type { Build, Exchange, Template } from "../../../../sdk/index.ts";

/** The options that name a counter. */
export const KEY_OPTIONS = {
  key: { type: "string", description: "What tells one counter from another." },
  key_type: {
    type: "string",
    enum: ["var", "var_combination"],
    default: "var",
    description: "Whether `key` is a variable's name or a template.",
  },
} as const;

export const RULE_KEY = {
  type: "string",
  description: "A template. The rule applies if one of its variables is present.",
} as const;

export interface Key {
  readonly template: Template;
  /**
   * How long the key is when no variable adds anything, and so falls back to the address. Absent for a
   * rule's key, which has no fallback.
   */
  readonly emptyLength?: number;
}

export function compileKey(type: "var" | "var_combination" | "constant", text: string, build: Build): Key {
  if (type === "constant") return { template: [text], emptyLength: -1 };
  if (type === "var") return { template: [{ variable: build.variable(text) }], emptyLength: 0 };
  const template = build.template(text);
  const literals = template.filter((part) => typeof part === "string");
  if (literals.length === template.length) {
    build.warn("has no variable, so each address is counted on its own", "write variables as $name");
  }
  return { template, emptyLength: literals.join("").length };
}

export function compileRuleKey(text: string, build: Build): Key {
  const template = build.template(text);
  if (template.every((part) => typeof part === "string")) {
    build.error("has no variable, so the rule would never apply", "write variables as $name");
  }
  return { template };
}

/** Undefined if a rule does not apply. The first letter keeps a key that spells an address off its counter. */
export function readKey(exchange: Exchange, { template, emptyLength }: Key): string | undefined {
  if (emptyLength === undefined) {
    const applies = template.some(
      (part) =>
        typeof part !== "string" &&
        (part.fallback !== undefined || exchange.variable(part.variable) !== undefined),
    );
    return applies ? `k${exchange.render(template)}` : undefined;
  }
  const text = exchange.render(template);
  return text.length > emptyLength ? `k${text}` : `a${exchange.clientAddress}`;
}
