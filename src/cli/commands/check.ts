import type { Command } from "commander";
import { printDiagnostics } from "../diagnostics.ts";
import { cloudflare, compileProject, findProject, type ProjectFlags, withProjectFlags } from "../project.ts";

interface CheckFlags extends ProjectFlags {
  readonly strict?: boolean;
}

export function addCheck(program: Command): void {
  withProjectFlags(program.command("check"))
    .description("report every fault in a config")
    .option("--strict", "fail on warnings too")
    .action(check);
}

export async function check(flags: CheckFlags): Promise<void> {
  const project = findProject(flags);
  const { diagnostics, gateway } = await compileProject(project, cloudflare("dev"));
  printDiagnostics(diagnostics);
  if (gateway && !(flags.strict && diagnostics.length > 0)) console.log(`Config valid: ${project.name}`);
  else process.exitCode = 1;
}
