// A project's files to the Worker that `serve` should run, as plain data. What is wrong is printed here.
import { createHash } from "node:crypto";
import type { CompiledGateway } from "../../compiler/compile.ts";
import { emitDurableObjects } from "../../compiler/emit/durable-objects.ts";
import type { Platform } from "../../model/gateway.ts";
import { compileProject } from "../compile-project.ts";
import { defectsOf, hasNewDefects } from "../defects.ts";
import { devVarsFiles, workerVariables } from "../dev-vars.ts";
import { printDiagnostics } from "../diagnostics.ts";
import type { Project } from "../project.ts";
import { type Bindings, bindingNotes, type DeclaredBindings, readBindings } from "../sandbox/bindings.ts";
import { pinnedNodesOf } from "../sandbox/pinned-nodes.ts";

export interface Worker {
  readonly code: string;
  /** Its Durable Object classes alone. */
  readonly stateCode: string;
  readonly hasPluginState: boolean;
  readonly hasLimits: boolean;
  readonly variables: Readonly<Record<string, string>>;
  readonly bindings: Bindings;
  readonly routeCount: number;
}

/** What the next build is compared with. */
export interface Version {
  readonly fingerprint: string;
  readonly defects: readonly string[];
}

export interface Build {
  /** The files whose change calls for another build. */
  readonly consulted: readonly string[];
  readonly outcome: "refused" | "unchanged" | { readonly worker: Worker; readonly version: Version };
}

export async function build(project: Project, platform: Platform, running?: Version): Promise<Build> {
  const { diagnostics, consulted, gateway } = await compileProject(project, platform);
  const declared = readBindings(project);
  printDiagnostics(diagnostics);
  let outcome: Build["outcome"] = "refused";
  try {
    if (gateway && !(running && hasNewDefects(diagnostics, running.defects)))
      outcome = await bundle(project, gateway, declared, defectsOf(diagnostics), running);
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
  }
  // Bundling reads more files, such as those of a plugin's state, and they count when it fails too.
  return { consulted: [...consulted, ...devVarsFiles(project), ...declared.consulted], outcome };
}

async function bundle(
  project: Project,
  gateway: CompiledGateway,
  declared: DeclaredBindings,
  defects: readonly string[],
  running: Version | undefined,
): Promise<Build["outcome"]> {
  const { model, secretNames, state, catalogue } = gateway;
  const code = await gateway.bundle();
  const variables = workerVariables(project, secretNames);
  const fingerprint = createHash("sha256")
    .update(code + JSON.stringify([variables, declared.bindings]))
    .digest("hex");
  if (fingerprint === running?.fingerprint) return "unchanged";
  const unset = secretNames.filter((name) => !variables[name] && !declared.bindings.vars[name]);
  if (unset.length > 0) console.error(`These secrets are not set, and match nothing: ${unset.join(", ")}`);
  for (const note of bindingNotes(declared, Object.keys(variables))) console.error(note);
  const worker: Worker = {
    code,
    stateCode: await emitDurableObjects(state),
    hasPluginState: Object.keys(state).length > 0,
    hasLimits: model.uses.some(({ plugin }) => catalogue.get(plugin)?.definition.kind === "limit"),
    variables,
    bindings: { ...declared.bindings, nodes: pinnedNodesOf(model) },
    routeCount: model.routes.length,
  };
  return { worker, version: { fingerprint, defects } };
}
