import { containsAddress } from "../http/address.ts";
import type { Exchange } from "../model/exchange.ts";
import type { Condition, Scalar, Test } from "../model/expression.ts";

const DECIMAL = /^\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?\s*$/i;

export function holds(exchange: Exchange, condition: Condition): boolean {
  if ("all" in condition) return condition.all.every((item) => holds(exchange, item));
  if ("any" in condition) return condition.any.some((item) => holds(exchange, item));
  if ("not" in condition) return !holds(exchange, condition.not);
  return passes(exchange.variable(condition.variable), condition);
}

function passes(value: unknown, { operator, operand }: Test): boolean {
  switch (operator) {
    case "==":
      return equals(value, operand);
    case ">":
      return toNumber(value) > operand;
    case ">=":
      return toNumber(value) >= operand;
    case "<":
      return toNumber(value) < operand;
    case "<=":
      return toNumber(value) <= operand;
    case "~~":
      return isScalar(value) && operand.test(String(value));
    case "in":
      return operand.includes(value as Scalar);
    case "has":
      return Array.isArray(value) && value.includes(operand);
    case "ipmatch":
      return typeof value === "string" && containsAddress(operand, value) === true;
  }
}

function equals(value: unknown, operand: Scalar): boolean {
  if (operand === null) return value === undefined;
  if (typeof operand === "number") return toNumber(value) === operand;
  return isScalar(value) && String(value) === String(operand);
}

function isScalar(value: unknown): boolean {
  return value !== undefined && typeof value !== "object";
}

/** NaN for anything that is not a number, which fails every comparison. */
function toNumber(value: unknown): number {
  if (typeof value === "number") return value;
  return typeof value === "string" && DECIMAL.test(value) ? Number(value) : Number.NaN;
}
