import type { Command } from "commander";
import type { Diagnostic } from "../../compiler/report.ts";
import { compileProject } from "../../tools/compile-project.ts";
import { defectsOf } from "../../tools/defects.ts";
import { reviewDevVars } from "../../tools/dev-vars.ts";
import { asJson, printDiagnostics } from "../../tools/diagnostics.ts";
import { InputError } from "../../tools/input-error.ts";
import { printJson } from "../../tools/json.ts";
import { missingMigration } from "../../tools/migrations.ts";
import { cloudflare, findProject, type Project, type ProjectFlags } from "../../tools/project.ts";
import { printable } from "../../tools/words.ts";
import { reviewWrangler } from "../../tools/wrangler-review.ts";
import { annotationOf } from "../annotations.ts";
import { withProjectFlags } from "../flags.ts";

interface CheckFlags extends ProjectFlags {
  readonly strict?: boolean;
  readonly deploy?: boolean;
  readonly json?: boolean;
}

export function addCheck(program: Command): void {
  withProjectFlags(program.command("check"))
    .description("report every fault in a config")
    .option("--strict", "fail on warnings too")
    .option("--deploy", "check it as a deployment to Cloudflare, with wrangler's config")
    .option("--json", "print the result as JSON")
    .action(check);
}

export async function check(flags: CheckFlags): Promise<void> {
  const project = findProject(flags);
  const diagnostics = await (flags.deploy ? faultsOfDeployment(project) : faultsOfConfig(project));
  const fails = ({ severity }: Diagnostic): boolean =>
    Boolean(severity === "error" || flags.strict || (severity === "defect" && flags.deploy));
  const valid = !diagnostics.some(fails);
  if (!valid) process.exitCode = 1;
  // Annotations go to standard error: the runner reads both streams, and standard output may be JSON.
  if (process.env.GITHUB_ACTIONS === "true")
    for (const each of diagnostics) console.error(annotationOf(each, fails(each)));
  if (flags.json) {
    const { name: config, environment } = project;
    return printJson({ valid, config, environment, diagnostics: diagnostics.map(asJson) });
  }
  printDiagnostics(diagnostics);
  if (valid) console.log(`Config valid: ${project.name}`);
  else if (flags.deploy && diagnostics.some(({ severity }) => severity === "defect"))
    console.error(`A deployment may not have this:\n  ${defectsOf(diagnostics).map(printable).join("\n  ")}`);
}

async function faultsOfConfig(project: Project): Promise<readonly Diagnostic[]> {
  const { diagnostics } = await compileProject(project, cloudflare("dev"));
  reviewDevVars(project);
  return diagnostics;
}

/** All that a build for deployment would say, without writing anything. */
async function faultsOfDeployment(project: Project): Promise<readonly Diagnostic[]> {
  const { diagnostics, gateway } = await compileProject(project, cloudflare("deploy"));
  if (!gateway) return diagnostics;
  const found = [...diagnostics];
  const refuse = (message: string, hint?: string): void => {
    found.push({ severity: "error", message, hint, file: project.config, line: 1, column: 1, source: "" });
  };
  try {
    found.push(...reviewWrangler(project, gateway));
    const need = missingMigration(project, gateway)?.need;
    if (need) refuse(need, "`gatehouse build` prints the lines to add");
    await gateway.bundle();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    refuse(error.message);
  }
  return found;
}
