// Finds and reads test files. Every mistake in one is an error, so that a typo cannot make a test pass.
import { existsSync, readdirSync, statSync } from "node:fs";
import { isIP } from "node:net";
import { dirname, join } from "node:path";
import { typesOf } from "../../compiler/config/as-meant.ts";
import { checkShape } from "../../compiler/config/shape.ts";
import type { Report } from "../../compiler/report.ts";
import type { Files } from "../../compiler/source/files.ts";
import { isMap, type Located } from "../../compiler/source/located.ts";
import { ReadError, SourceFile } from "../../compiler/source/source-file.ts";
import { parseYaml } from "../../compiler/source/yaml.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { InputError } from "../input-error.ts";
import { membersOf } from "../inspect/options.ts";
import { resolveArgument, shortPath } from "../paths.ts";
import type { Project } from "../project.ts";
import { TEST_FILE } from "./schema.ts";
import type { Message, StandIns, Step, Test, TestFile } from "./types.ts";

/** The files and folders that the arguments name, or else the project's own folder of tests. */
export function testPlaces({ config }: Project, names: readonly string[]): string[] {
  return names.length > 0 ? names.map(resolveArgument) : [join(dirname(config), "tests")];
}

export function findTestFiles(places: readonly string[]): string[] {
  const found = places.flatMap((place) => {
    if (existsSync(place) && !statSync(place).isDirectory()) return place;
    const names = existsSync(place) ? readdirSync(place).filter((name) => /^[^.].*\.ya?ml$/i.test(name)) : [];
    if (names.length === 0) throw new InputError(`found no tests at ${shortPath(place)}`);
    return names.sort().map((name) => join(place, name));
  });
  return [...new Set(found)];
}

/** Undefined if it cannot be read. It is whole only if the report has no errors. */
export function readTestFile(path: string, files: Files, report: Report): Located<TestFile> | undefined {
  const start = { file: new SourceFile(path, ""), offset: 0 };
  try {
    // With an environment, the values that look like secrets are kept out of messages.
    const root = parseYaml(files.text(path), {
      environment: {},
      keepsReferences: true,
      onFault: (fault) => report.unreadable(fault, start),
    });
    if (!isMap(root.value)) return void report.error(root, "the file must be a map with the key `tests`");
    const file = root as Located<never> as Located<TestFile>;
    if (!checkStrictly(file, TEST_FILE, report)) return file;
    checkStandIns(file, report);
    for (const test of file.at("tests").items()) checkTest(test, report);
    return file;
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    return void report.unreadable(error, start);
  }
}

/**
 * A config may have a key with no value, or one that starts with `x-`. A test file may not, since either
 * would drop an expectation.
 */
export function checkStrictly(root: Located, schema: OptionsSchema, report: Report): boolean {
  const before = report.diagnostics.length;
  function visit(node: Located, { properties, items, additionalProperties: rest }: OptionsSchema): void {
    for (const [key, member] of membersOf(node)) {
      const own = properties && Object.hasOwn(properties, key) ? properties[key] : undefined;
      const inner = own ?? items ?? (isMap(rest) ? rest : undefined);
      if (own && member.value === null && !typesOf(own).includes("null"))
        report.error(member.name, `\`${key}\` has no value`);
      else if (inner) visit(member, inner);
      else if (properties && key.startsWith("x-") && node !== root)
        report.error(member.name, `unknown key \`${key}\``, "a header goes under `headers`");
    }
  }
  visit(root, schema);
  checkShape(root, schema, report);
  return report.diagnostics.length === before;
}

export function stepsOf(test: Located<Test>): Located<Step>[] {
  return test.value.steps ? test.at("steps").items() : [test];
}

function checkTest(test: Located<Test>, report: Report): void {
  const steps = stepsOf(test);
  for (const step of steps) checkStep(step, report);
  if (test.value.steps) {
    checkStandIns(test, report);
    for (const key of (["request", "times", "expect"] as const).filter((each) => test.has(each)))
      report.error(test.at(key).name, `\`${key}\` cannot stand beside \`steps\``, "move it into a step");
  }
  if (!test.has("expect") && !steps.some((step) => step.has("expect")))
    report.error(test, "the test expects nothing", "add `expect`");
  if (Number.isNaN(Date.parse(test.value.time ?? "2000")))
    report.error(test.at("time"), "there is no such time");
}

export function checkStep(step: Located<Step>, report: Report): void {
  const { request, wait, times, expect } = step.value;
  if (!request && (wait === undefined || times || expect)) report.error(step, "`request` is missing");
  if (request?.client_ip !== undefined && !isIP(request.client_ip))
    report.error(step.at("request").at("client_ip"), "`client_ip` must be an IP address");
  checkBody(step.at("request"), report);
  checkStandIns(step, report);
}

function checkStandIns(holder: Located<StandIns>, report: Report): void {
  checkBody(holder.at("upstream"), report);
  for (const [name, answer] of holder.at("stand_ins").entries()) {
    if (name.includes(":") && !URL.canParse(name)) report.error(answer.name, "this is not a URL");
    checkBody(answer, report);
  }
}

function checkBody(message: Located<Message | undefined>, report: Report): void {
  if (message.has("json") && message.has("body"))
    report.error(message.at("body").name, "give `json` or `body`, not both");
}
