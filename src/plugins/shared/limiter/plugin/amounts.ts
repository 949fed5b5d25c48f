import { type Build, type Exchange, isSecretReference, type Template } from "../../../../sdk/index.ts";

/** A whole number that the config gives, or that a template works out for each request. */
export type Amount = number | Template;

export const AMOUNT = { type: ["integer", "string"] } as const;

function parse(text: string, least: number): number | undefined {
  const amount = Number(text);
  return /^\d+$/.test(text) && Number.isSafeInteger(amount) && amount >= least ? amount : undefined;
}

export function compileAmount(written: number | string, least: number, build: Build): Amount {
  const range = `a whole number from ${least} to ${Number.MAX_SAFE_INTEGER}`;
  const text = String(written);
  const template = build.template(text);
  const [first] = template;
  if (
    template.length === 1 &&
    typeof first === "object" &&
    parse(first.fallback ?? "1", least) === undefined
  ) {
    build.warn(`has a default that is not ${range}`);
  }
  if (isSecretReference(written) || template.some((part) => typeof part !== "string")) return template;
  const amount = parse(text, least);
  if (amount === undefined) build.error(`must be ${range}, or a template with a variable`);
  return amount ?? least;
}

/** Undefined if the template gives anything but a whole number of at least `least`. */
export function readAmount(exchange: Exchange, amount: Amount, least: number): number | undefined {
  return typeof amount === "number" ? amount : parse(exchange.render(amount), least);
}
