import { dirname, join } from "node:path";
import { Report } from "../../src/compiler/report.ts";
import { Files } from "../../src/compiler/source/files.ts";
import { inspect } from "../../src/tools/inspect/inspection.ts";
import { Redactor } from "../../src/tools/inspect/redactor.ts";
import { findProject } from "../../src/tools/project.ts";
import { findTestFiles, readTestFile } from "../../src/tools/test/files.ts";
import { LocalTarget } from "../../src/tools/test/local.ts";
import { runTest } from "../../src/tools/test/run.ts";
import { referencesIn } from "../../src/tools/test/secrets.ts";
import { failureText } from "../../src/tools/test/text.ts";

/** Runs the tests beside a config, as `gatehouse test` does but in this process. `failures` are in words. */
export async function runProjectTests(config, { environment, stopsAtFailure = false } = {}) {
  const [project, redactor, report] = [
    findProject({ config, env: environment }),
    new Redactor(),
    new Report(),
  ];
  const paths = findTestFiles([join(dirname(project.config), "tests")]);
  const files = paths.map((path) => readTestFile(path, new Files(), report));
  const { gateway, diagnostics } = await inspect(project, redactor);
  const faults = [...report.diagnostics, ...diagnostics.filter(({ severity }) => severity === "error")];
  if (faults.length > 0)
    throw new Error(faults.map(({ file, line, message }) => `${file}:${line}: ${message}`).join("\n"));

  const references = files.flatMap(referencesIn);
  const target = await LocalTarget.start({ project, gateway, redactor, references, consulted: new Set() });
  const failures = [];
  try {
    for (const [test, file] of files.flatMap((each) =>
      each
        .at("tests")
        .items()
        .map((item) => [item, each]),
    )) {
      const result = await runTest(test, file.value, target);
      if (result.outcome !== "passed")
        failures.push(`${test.value.name}\n${failureText(result, (_, text) => text)}`);
      if (stopsAtFailure && failures.length > 0) break;
    }
  } finally {
    await target.stop();
  }
  return {
    failures,
    diagnostics,
    unreached: target.unreached.map(({ operation, route }) => operation ?? route.id),
  };
}
