import type { Command } from "commander";
import { asJson, printDiagnostics } from "../../tools/diagnostics.ts";
import { printJson } from "../../tools/json.ts";
import { cloudflare, compileProject, findProject, type ProjectFlags } from "../../tools/project.ts";
import { annotationOf } from "../annotations.ts";
import { withProjectFlags } from "../flags.ts";

interface CheckFlags extends ProjectFlags {
  readonly strict?: boolean;
  readonly json?: boolean;
}

export function addCheck(program: Command): void {
  withProjectFlags(program.command("check"))
    .description("report every fault in a config")
    .option("--strict", "fail on warnings too")
    .option("--json", "print the result as JSON")
    .action(check);
}

export async function check(flags: CheckFlags): Promise<void> {
  const project = findProject(flags);
  const { diagnostics, gateway } = await compileProject(project, cloudflare("dev"));
  const valid = gateway !== undefined && !(flags.strict && diagnostics.length > 0);
  if (!valid) process.exitCode = 1;
  // The runner reads both streams, and standard output may be JSON.
  if (process.env.GITHUB_ACTIONS === "true")
    for (const each of diagnostics) console.error(annotationOf(each, flags.strict));
  if (flags.json) {
    const { name: config, environment } = project;
    return printJson({ valid, config, environment, diagnostics: diagnostics.map(asJson) });
  }
  printDiagnostics(diagnostics);
  if (valid) console.log(`Config valid: ${project.name}`);
}
