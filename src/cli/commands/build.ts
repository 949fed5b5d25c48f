import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import type { Command } from "commander";
import type { CompiledGateway } from "../../compiler/compile.ts";
import { WORKER_TYPES } from "../../compiler/emit/worker.ts";
import { MANAGE_TOKEN } from "../../model/secret.ts";
import { compileProject } from "../../tools/compile-project.ts";
import { defectsOf, hasNewDefects } from "../../tools/defects.ts";
import { reviewDevVars } from "../../tools/dev-vars.ts";
import { printDiagnostics } from "../../tools/diagnostics.ts";
import { InputError } from "../../tools/input-error.ts";
import { missingMigration } from "../../tools/migrations.ts";
import { readIfThere, shortPath } from "../../tools/paths.ts";
import { cloudflare, findProject, type ProjectFlags } from "../../tools/project.ts";
import { counted } from "../../tools/words.ts";
import { reviewWrangler } from "../../tools/wrangler-review.ts";
import { withProjectFlags } from "../flags.ts";
import { wranglersTerminal } from "../terminal.ts";

interface BuildFlags extends ProjectFlags {
  readonly outdir?: string;
}

/** What is recorded about the bundle in the output folder. */
interface BuildRecord {
  /** Its config, environment and target. */
  readonly subject: string;
  readonly defects: readonly string[];
}

const KEPT = "The last good config is still being served. Fix the above, and it is replaced.";

export function addBuild(program: Command): void {
  withProjectFlags(program.command("build"))
    .description("compile a config to .gatehouse/worker.js, as wrangler's [build] does")
    .option("--outdir <folder>", "write it there instead, so that each environment has its own")
    .action(build);
}

async function build(flags: BuildFlags): Promise<void> {
  const project = findProject(flags);
  const folder = flags.outdir === undefined ? project.folder : resolve(flags.outdir);
  const target = process.env.WRANGLER_COMMAND === "dev" ? "dev" : "deploy";
  const terminal = target === "dev" ? wranglersTerminal() : undefined;
  const { diagnostics, gateway } = await compileProject(project, { ...cloudflare(target), terminal });
  const isDeployed = gateway && target === "deploy";
  printDiagnostics([...diagnostics, ...(isDeployed ? reviewWrangler(project, gateway) : [])]);
  if (target === "dev") reviewDevVars(project);

  const subject = JSON.stringify([project.name, project.environment, target]);
  const last: BuildRecord | null = JSON.parse(readIfThere(join(folder, "build.json")) ?? "null");
  // After a failed build, `wrangler dev` hangs every request. So a bad edit leaves the last bundle in place.
  const served = target === "dev" && last?.subject === subject ? last : undefined;
  if (served && (!gateway || hasNewDefects(diagnostics, served.defects))) return console.error(KEPT);
  const defects = defectsOf(diagnostics);
  if (!gateway) throw new InputError("nothing was built");
  if (target === "deploy" && defects.length > 0) {
    throw new InputError(`nothing was built: a deployment may not have this:\n  ${defects.join("\n  ")}`);
  }

  const missing = missingMigration(project, gateway)?.message;
  if (missing && served) return console.error(`${missing}\n${KEPT}`);
  if (missing) throw new InputError(`nothing was built: ${missing}`);

  const code = await gateway.bundle().catch((error: Error) => {
    if (!served) throw error;
    console.error(`${error.message}\n${KEPT}`);
  });
  if (code === undefined) return;
  const worker = join(folder, "worker.js");
  mkdirSync(folder, { recursive: true });
  writeIfChanged(worker, code);
  writeIfChanged(join(folder, "worker.d.ts"), WORKER_TYPES);
  writeIfChanged(join(folder, "build.json"), JSON.stringify({ subject, defects } satisfies BuildRecord));
  const size = `${Math.ceil(gzipSync(code).length / 1024)} KB gzipped`;
  console.log(`Built ${shortPath(worker)}: ${counted(gateway.model.routes.length, "route")}, ${size}`);
  const secrets = neededSecrets(gateway);
  if (secrets.length > 0) console.log(`Secrets that it needs: ${secrets.join(", ")}`);
}

/** No reference names the management token, but without it nobody can be added to the consumer store. */
function neededSecrets({ secretNames, config, model }: CompiledGateway): string[] {
  const isManaged = config.has("consumer_store") && model.endpoints.console;
  return [...new Set([...secretNames, ...(isManaged ? [MANAGE_TOKEN] : [])])];
}

/** The output folder is inside the one that wrangler watches, so a needless write would start another build. */
function writeIfChanged(path: string, text: string): void {
  if (readIfThere(path) === text) return;
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, text);
  renameSync(draft, path);
}
