import type { Condition, Scalar, Test } from "../../model/expression.ts";
import { didYouMean } from "../report.ts";
import { parseAddresses } from "./addresses.ts";
import { parseRegex } from "./regex.ts";
import type { Reporter } from "./reporter.ts";
import { parseVariable } from "./variables.ts";

const OPERATORS = ["==", "~=", ">", ">=", "<", "<=", "~~", "~*", "in", "has", "ipmatch"];
const NEVER: Condition = { any: [] };

/** A list of conditions as in a route's `vars`. All must hold, unless its first item says otherwise. */
export function parseCondition(items: readonly unknown[], reporter: Reporter): Condition {
  const [, not, logic] = (typeof items[0] === "string" && /^(!?)(AND|OR)$/i.exec(items[0])) || [];
  const parts = items.flatMap((item, index) =>
    logic && index === 0 ? [] : parseItem(item, reporter.at(index)),
  );
  if (logic && parts.length === 0) reporter.error(`has \`${logic}\` with no condition after it`);
  const combined: Condition = logic?.toUpperCase() === "OR" ? { any: parts } : { all: parts };
  return not ? { not: combined } : combined;
}

function parseItem(item: unknown, reporter: Reporter): Condition {
  if (!Array.isArray(item) || item.length === 0) {
    reporter.error("must be a list such as [arg_name, ==, value]");
    return NEVER;
  }
  const [name] = item;
  if (typeof name !== "string" || /^!?(?:AND|OR)$/i.test(name)) return parseCondition(item, reporter);

  // YAML reads a bare `!` as a tag on empty text.
  const isNegated = item.length === 4 && (item[1] === "!" || item[1] === "");
  if (item.length < 2 || item.length > (isNegated ? 4 : 3)) {
    reporter.error("must be [variable, operator, value], with an optional '!' before the operator");
    return NEVER;
  }
  const last = item.length - 1;
  const written = item.length === 2 ? "==" : item[last - 1];
  const spelt = typeof written === "string" ? written : JSON.stringify(written);
  const operator = spelt.toLowerCase();
  if (!OPERATORS.includes(operator)) {
    const hint = didYouMean(operator, OPERATORS) ?? `use one of ${OPERATORS.join(" ")}`;
    reporter
      .at(last - 1)
      .error(`has the unknown operator \`${spelt}\``, operator === "!=" ? "write `~=`" : hint);
    return NEVER;
  }
  const test = parseTest(operator, item[last], reporter.at(last));
  if (!test) return NEVER;
  const condition = { variable: parseVariable(name, reporter.at(0)), ...test };
  return isNegated !== (operator === "~=") ? { not: condition } : condition;
}

function parseTest(operator: string, operand: unknown, reporter: Reporter): Test | undefined {
  const needs = (what: string): undefined => void reporter.error(`must be ${what} after \`${operator}\``);
  switch (operator) {
    case ">":
    case ">=":
    case "<":
    case "<=": {
      const number = typeof operand === "string" && operand.trim() !== "" ? Number(operand) : operand;
      return typeof number === "number" && Number.isFinite(number)
        ? { operator, operand: number }
        : needs("a number");
    }
    case "~~":
    case "~*":
      if (!isScalar(operand) || operand === null) return needs("a regex");
      return {
        operator: "~~",
        operand: parseRegex(String(operand), operator === "~*" ? "i" : "", reporter, false),
      };
    case "in":
      return Array.isArray(operand) && operand.every(isScalar)
        ? { operator, operand }
        : needs("a list of values");
    case "ipmatch":
      return { operator, operand: parseAddresses([operand].flat(), reporter) };
    default:
      return isScalar(operand)
        ? { operator: operator === "has" ? "has" : "==", operand }
        : needs("one value");
  }
}

function isScalar(value: unknown): value is Scalar {
  return value === null || typeof value !== "object";
}
