import { unwatchFile, watchFile } from "node:fs";
import type { CompileOptions, CompileResult } from "../../compiler/compile.ts";
import { emitDurableObjects } from "../../compiler/emit/durable-objects.ts";
import type { Platform } from "../../model/gateway.ts";
import { defectsOf, hasNewDefects } from "../defects.ts";
import { devVarsFiles, workerVariables } from "../dev-vars.ts";
import { printDiagnostics } from "../diagnostics.ts";
import { compileProject, type Project } from "../project.ts";
import { bindingNotes, readBindings } from "../sandbox/bindings.ts";
import { pinnedNodesOf } from "../sandbox/pinned-nodes.ts";
import { counted } from "../words.ts";
import { relayed } from "./relays.ts";
import type { Supervisor } from "./supervisor.ts";

/** Polling sees what file events miss: a file that does not exist yet, a mounted volume, a swapped link. */
const POLL_MS = 200;

/** Keeps the running Worker in step with a project's files. A broken edit leaves it as it is. */
export class LocalGateway {
  readonly #project: Project;
  readonly #platform: Platform;
  readonly #supervisor: Supervisor;
  readonly #watched = new Set<string>();
  #consulted: readonly string[] = [];
  #running: { readonly fingerprint: string; readonly defects: readonly string[] } | undefined;
  #lastLoad: Promise<boolean> = Promise.resolve(false);
  #isWatching = false;
  #settling: NodeJS.Timeout | undefined;

  constructor(project: Project, platform: Platform, supervisor: Supervisor) {
    this.#project = project;
    this.#platform = platform;
    this.#supervisor = supervisor;
  }

  /** Compiles the files as they are now, after any load in progress. True once they are what is being served. */
  load(): Promise<boolean> {
    this.#lastLoad = this.#lastLoad
      .then(() => this.#load())
      .catch((error: unknown) => {
        console.error(error instanceof Error ? error.message : error);
        return false;
      });
    return this.#lastLoad;
  }

  /** Resolves when no load is in progress, so that none sees only some of the files that are saved then. */
  async idle(): Promise<void> {
    const last = this.#lastLoad;
    await last;
    if (last !== this.#lastLoad) await this.idle();
  }

  /** What the files would compile to, with nothing served. */
  compile(options?: Partial<CompileOptions>): Promise<CompileResult> {
    return compileProject(this.#project, this.#platform, options);
  }

  watch(): void {
    this.#isWatching = true;
    for (const path of this.#consulted.filter((each) => !this.#watched.has(each))) {
      this.#watched.add(path);
      watchFile(path, { interval: POLL_MS }, (now, before) => {
        // A file that is missing from the start is reported once, with nothing changed.
        if (now.ino === 0 && before.ino === 0) return;
        clearTimeout(this.#settling);
        this.#settling = setTimeout(() => this.#reload(), 50);
      });
    }
  }

  unwatch(): void {
    this.#isWatching = false;
    clearTimeout(this.#settling);
    for (const path of this.#watched) unwatchFile(path);
  }

  async #reload(): Promise<void> {
    if (!(await this.load())) console.error("Not reloaded: the last good config is still being served.");
  }

  async #load(): Promise<boolean> {
    const { diagnostics, consulted, gateway } = await this.compile();
    const declared = readBindings(this.#project);
    const follow = (): void => {
      this.#consulted = [...consulted, ...devVarsFiles(this.#project), ...declared.consulted];
      if (this.#isWatching) this.watch();
    };
    follow();
    printDiagnostics(diagnostics);
    if (!gateway || (this.#running && hasNewDefects(diagnostics, this.#running.defects))) return false;

    // Bundling reads more files, such as those of a plugin's state.
    const code = await gateway.bundle().finally(follow);
    const variables = workerVariables(this.#project, gateway.secretNames);
    const fingerprint = code + JSON.stringify([variables, declared.bindings]);
    if (fingerprint === this.#running?.fingerprint) return true;
    const unset = gateway.secretNames.filter((name) => !variables[name] && !declared.bindings.vars[name]);
    if (unset.length > 0) console.error(`These secrets are not set, and match nothing: ${unset.join(", ")}`);
    for (const note of bindingNotes(declared, Object.keys(variables))) console.error(note);
    const nodes = await Promise.all(pinnedNodesOf(gateway.model).map(relayed));
    await this.#supervisor.run({
      code,
      stateCode: await emitDurableObjects(gateway.state),
      hasPluginState: Object.keys(gateway.state).length > 0,
      hasLimits: gateway.model.uses.some(
        ({ plugin }) => gateway.catalogue.get(plugin)?.definition.kind === "limit",
      ),
      variables,
      bindings: { ...declared.bindings, nodes },
    });
    if (this.#running) console.log(`Reloaded: ${counted(gateway.model.routes.length, "route")}`);
    this.#running = { fingerprint, defects: defectsOf(diagnostics) };
    return true;
  }
}
