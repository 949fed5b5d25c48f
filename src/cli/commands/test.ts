import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Command } from "commander";
import { Report } from "../../compiler/report.ts";
import { Files } from "../../compiler/source/files.ts";
import type { Located } from "../../compiler/source/located.ts";
import { isLoopback } from "../../http/address.ts";
import { painterFor } from "../../tools/colour.ts";
import { devVarsFiles } from "../../tools/dev-vars.ts";
import { printDiagnostics } from "../../tools/diagnostics.ts";
import { InputError } from "../../tools/input-error.ts";
import { gatewayOf, inspect } from "../../tools/inspect/inspection.ts";
import { Redactor } from "../../tools/inspect/redactor.ts";
import { shortPath } from "../../tools/paths.ts";
import { findProject, type Project, type ProjectFlags } from "../../tools/project.ts";
import { deployedTarget } from "../../tools/test/deployed.ts";
import { findTestFiles, readTestFile, testPlaces } from "../../tools/test/files.ts";
import { junitXml } from "../../tools/test/junit.ts";
import { LocalTarget } from "../../tools/test/local.ts";
import { runTest, type TestResult } from "../../tools/test/run.ts";
import { referencesIn } from "../../tools/test/secrets.ts";
import type { Target } from "../../tools/test/target.ts";
import { coverageText, failureText, resultLine, summaryText } from "../../tools/test/text.ts";
import type { Test, TestFile } from "../../tools/test/types.ts";
import { untilChanged } from "../../tools/test/watch.ts";
import { printable } from "../../tools/words.ts";
import { annotationOf } from "../annotations.ts";
import { withProjectFlags } from "../flags.ts";

interface TestFlags extends ProjectFlags {
  readonly name?: string;
  readonly url?: URL;
  readonly junit?: string;
  readonly watch?: boolean;
}

export function addTest(program: Command): void {
  withProjectFlags(program.command("test"))
    .summary("run a config's tests")
    .description(
      "Run tests against the gateway in workerd, with stand-ins for all that it calls, or against a deployed one.",
    )
    .argument("[file...]", "test files, or folders of them (default: tests/ beside the config)")
    .option("-t, --name <text>", "run only the tests whose name has this text")
    .option("--url <url>", "send the tests to the gateway at this address")
    .option("--junit <file>", "also write the results as JUnit XML")
    .option("--watch", "run again when a file changes")
    .action((names, flags, command) =>
      test(names, { ...flags, url: flags.url && parseUrl(flags.url, command) }),
    );
}

async function test(names: readonly string[], flags: TestFlags): Promise<void> {
  const project = findProject(flags);
  const places = testPlaces(project, names);
  if (!flags.watch) {
    if (!(await runAll(project, places, flags, new Set()))) process.exitCode = 1;
    return;
  }
  for (;;) {
    const [startedAt, consulted] = [
      Date.now(),
      new Set([project.config, ...places, ...devVarsFiles(project)]),
    ];
    await runAll(project, places, flags, consulted).catch((error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      console.error(`gatehouse: ${error.message}`);
    });
    console.log("\nWaiting for a change. Ctrl-C ends.\n");
    await untilChanged([...consulted], startedAt);
  }
}

/** True if no test failed. Each file that the result depends on is added to `consulted`. */
async function runAll(
  project: Project,
  places: readonly string[],
  flags: TestFlags,
  consulted: Set<string>,
): Promise<boolean> {
  const startedAt = performance.now();
  const files = readAll(places, consulted);
  const isChosen = ({ value }: Located<Test>): boolean =>
    value.name.toLowerCase().includes(flags.name?.toLowerCase() ?? "");
  if (!files.some((file) => file.at("tests").items().some(isChosen)))
    throw new InputError("no test has that text in its name");

  const redactor = new Redactor();
  const compiled = await inspect(project, redactor);
  for (const path of compiled.consulted) consulted.add(path);
  const gateway = gatewayOf(compiled, project.name);
  const options = { project, gateway, redactor, consulted, references: files.flatMap(referencesIn) };
  const target = flags.url ? await deployedTarget(flags.url, options) : await LocalTarget.start(options);
  const local = target instanceof LocalTarget ? target : undefined;
  for (const note of local?.notes ?? []) console.error(note);
  const results = await runEach(files, isChosen, target).finally(() => target.stop());

  const paint = painterFor(process.stdout);
  const failed = results.filter(({ outcome }) => outcome === "failed");
  for (const result of failed) {
    console.log(
      `\n${paint("red", "✗")} ${paint("bold", printable(result.test.value.name))}\n${failureText(result, paint)}`,
    );
    annotate(reportOf(result));
  }
  if (local && flags.name === undefined)
    console.log(`\n${coverageText(gateway, local.unreached, redactor, paint)}`);
  console.log(`\n${summaryText(results, performance.now() - startedAt, paint)}`);
  if (flags.junit !== undefined) {
    mkdirSync(dirname(flags.junit), { recursive: true });
    writeFileSync(flags.junit, junitXml(results));
  }
  if (results.every(({ outcome }) => outcome === "skipped")) throw new InputError("every test was skipped");
  return failed.length === 0;
}

function readAll(places: readonly string[], consulted: Set<string>): Located<TestFile>[] {
  const [sources, report] = [new Files(), new Report()];
  const paths = findTestFiles(places);
  for (const path of paths) consulted.add(path);
  const files = paths.flatMap((path) => readTestFile(path, sources, report) ?? []);
  printDiagnostics(report.diagnostics);
  annotate(report);
  if (report.hasErrors) throw new InputError("no test was run");
  return files;
}

async function runEach(
  files: readonly Located<TestFile>[],
  isChosen: (test: Located<Test>) => boolean,
  target: Target,
): Promise<TestResult[]> {
  const paint = painterFor(process.stdout);
  const results: TestResult[] = [];
  for (const file of files) {
    const tests = file.at("tests").items().filter(isChosen);
    if (tests.length > 0) console.log(paint("bold", printable(shortPath(file.origin.value.file.path))));
    for (const each of tests) {
      const result = await runTest(each, file.value, target);
      console.log(resultLine(result, paint));
      results.push(result);
    }
  }
  return results;
}

function reportOf({ test: { value }, failures }: TestResult): Report {
  const report = new Report();
  for (const { at, message } of failures) report.error(at, value.name, message);
  return report;
}

function annotate({ diagnostics }: Report): void {
  if (process.env.GITHUB_ACTIONS === "true")
    for (const each of diagnostics) console.error(annotationOf(each));
}

/** Reports a bad URL itself, because Commander's own message would repeat the value, which may hold a password. */
function parseUrl(text: string, command: Command): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash)
    command.error("error: --url takes an address such as https://staging.example.com");
  if (url.protocol === "http:" && !isLoopback(url.hostname))
    command.error("error: --url must be https, or on this machine, since tests send credentials");
  return url;
}
