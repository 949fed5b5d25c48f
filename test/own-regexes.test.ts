// The project's own regexes run on the engine as they are, so each must pass the check that users' get.
import { globSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseAst } from "vitest/node";
import { planRegex } from "../src/compiler/regex/plan.ts";

/** The text of a string or template, with a letter for each part that is not known here. */
function textOf(node) {
  if (node?.type === "TemplateLiteral") return node.quasis.map(({ value }) => value.cooked).join("x");
  if (node?.type === "TaggedTemplateExpression")
    return node.quasi.quasis.map(({ value }) => value.raw).join("x");
  return typeof node?.value === "string" ? node.value : undefined;
}

/** Literals, `new RegExp(…)` and the `pattern` of a schema. */
function* regexesIn(node) {
  if (typeof node !== "object" || node === null) return;
  const [text, flags] =
    node.callee?.name === "RegExp" ? node.arguments : [node.key?.name === "pattern" && node.value];
  if (node.type === "Literal" && node.regex) yield new RegExp(node.regex.pattern, node.regex.flags);
  else if (textOf(text) !== undefined) yield new RegExp(textOf(text), textOf(flags));
  for (const child of Object.values(node)) yield* regexesIn(child);
}

const found = globSync("src/**/*.ts").flatMap((path) =>
  Array.from(regexesIn(parseAst(readFileSync(path, "utf8"), { lang: "ts" })), (regex) => ({ path, regex })),
);

/** By file and how they begin: those that are safe for a reason that the check cannot see. */
const EXCUSED = [
  // Its lookahead ends each try at the next opening.
  "src/compiler/source/substitution.ts: /\\$\\{\\{",
  // Too intricate to analyse. Each repetition is bounded, or ends the match.
  "src/compiler/source/source-file.ts: /((?:pass|",
];

test("no regex of ours can take more than linear time", () => {
  expect(found.length).toBeGreaterThan(100);
  const costly = found.filter(({ regex }) => Object.keys(planRegex(regex)).length > 0);
  expect(
    costly
      .map(({ path, regex }) => `${path}: ${regex}`)
      .filter((text) => !EXCUSED.some((start) => text.startsWith(start))),
    "Anchor it, bound its repetitions, start it as in (?<!a)a+$, or let it match whatever follows, as in <[^>]*>?",
  ).toEqual([]);
});
