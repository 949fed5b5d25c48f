// A run's results in the XML that CI systems read.
import { sourceOf } from "../inspect/wording.ts";
import type { TestResult } from "./run.ts";
import { failureText } from "./text.ts";

export function junitXml(results: readonly TestResult[]): string {
  const byFile = new Map<string, TestResult[]>();
  for (const result of results) {
    const { file } = sourceOf(result.test);
    if (!byFile.get(file)?.push(result)) byFile.set(file, [result]);
  }
  const suites = [...byFile].map(([name, own]) =>
    element("testsuite", { name, ...totalsOf(own) }, own.map(testCase)),
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("testsuites", { name: "gatehouse", ...totalsOf(results) }, suites)}\n`;
}

function testCase(result: TestResult): string {
  const { test, outcome, ms, note = "", failures } = result;
  const { file, line } = sourceOf(test);
  const children = {
    passed: () => [],
    skipped: () => [element("skipped", { message: note }, [])],
    failed: () => [
      element("failure", { message: failures[0]?.message ?? "" }, [
        escaped(failureText(result, (_, text) => text)),
      ]),
    ],
  }[outcome]();
  return element(
    "testcase",
    { name: test.value.name, classname: file, file, line, time: secondsOf(ms) },
    children,
  );
}

function totalsOf(results: readonly TestResult[]): Record<string, string | number> {
  const count = (outcome: TestResult["outcome"]): number =>
    results.filter((each) => each.outcome === outcome).length;
  const time = secondsOf(results.reduce((sum, { ms }) => sum + ms, 0));
  return { tests: results.length, failures: count("failed"), errors: 0, skipped: count("skipped"), time };
}

function secondsOf(ms: number): string {
  return (ms / 1000).toFixed(3);
}

function element(
  name: string,
  attributes: Record<string, string | number>,
  children: readonly string[],
): string {
  const start = [
    name,
    ...Object.entries(attributes).map(([key, value]) => `${key}="${escaped(String(value))}"`),
  ].join(" ");
  return children.length === 0 ? `<${start}/>` : `<${start}>\n${children.join("\n")}\n</${name}>`;
}

/** XML cannot hold most control characters in any form. */
function escaped(text: string): string {
  return text
    .replace(/(?!\n)[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " ")
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
