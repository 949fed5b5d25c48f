import { statSync, unwatchFile, watchFile } from "node:fs";
import type { CompileOptions, CompileResult } from "../../compiler/compile.ts";
import type { Platform } from "../../model/gateway.ts";
import type { Project } from "../project.ts";
import { counted } from "../words.ts";
import type { Version } from "./build.ts";
import type { Builder } from "./builder.ts";
import { relayed } from "./relays.ts";
import type { Supervisor } from "./supervisor.ts";

/** Polling sees what file events miss: a file that does not exist yet, a mounted volume, a swapped link. */
const POLL_MS = 200;

/** Keeps the running Worker in step with a project's files. A broken edit leaves it as it is. */
export class LocalGateway {
  readonly #project: Project;
  readonly #platform: Platform;
  readonly #supervisor: Supervisor;
  readonly #startBuilder: () => Builder | Promise<Builder>;
  readonly #watched = new Set<string>();
  #running: Version | undefined;
  #lastLoad: Promise<boolean> = Promise.resolve(false);
  /** That of the load in progress. */
  #builder: Builder | undefined;
  #isWatching = false;
  #isClosed = false;
  #settling: NodeJS.Timeout | undefined;

  constructor(
    project: Project,
    platform: Platform,
    supervisor: Supervisor,
    startBuilder: () => Builder | Promise<Builder>,
  ) {
    this.#project = project;
    this.#platform = platform;
    this.#supervisor = supervisor;
    this.#startBuilder = startBuilder;
  }

  /** Compiles the files as they are now, after any load in progress. True once they are what is being served. */
  load(): Promise<boolean> {
    this.#lastLoad = this.#lastLoad
      .then(() => this.#load())
      .catch((error: unknown) => {
        if (!this.#isClosed) console.error(error instanceof Error ? error.message : error);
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
  async compile(options?: Partial<CompileOptions>): Promise<CompileResult> {
    const { compileProject } = await import("../compile-project.ts");
    return compileProject(this.#project, this.#platform, options);
  }

  /** From the next load on, a change to a file that it reads causes another. */
  watch(): void {
    this.#isWatching = true;
  }

  /** Gives up a load in progress, and makes no more. */
  close(): void {
    this.#isClosed = true;
    this.#builder?.end();
    clearTimeout(this.#settling);
    for (const path of this.#watched) unwatchFile(path);
  }

  #follow(paths: readonly string[], readAfter: number): void {
    if (!this.#isWatching || this.#isClosed) return;
    for (const path of new Set(paths.filter((each) => !this.#watched.has(each)))) {
      this.#watched.add(path);
      watchFile(path, { interval: POLL_MS }, (now, before) => {
        // A file that is missing from the start is reported once, with nothing changed.
        if (now.ino !== 0 || before.ino !== 0) this.#reloadSoon();
      });
      // It may have been edited between being read and being watched.
      if (changedAt(path) > readAfter) this.#reloadSoon();
    }
  }

  #reloadSoon(): void {
    clearTimeout(this.#settling);
    this.#settling = setTimeout(async () => {
      if (!(await this.load()) && !this.#isClosed)
        console.error("Not reloaded: the last good config is still being served.");
    }, 50);
  }

  async #load(): Promise<boolean> {
    const startedAt = Date.now();
    const builder = await this.#startBuilder();
    this.#builder = builder;
    try {
      if (this.#isClosed) return false;
      const { consulted, outcome } = await builder.build(this.#project, this.#platform, this.#running);
      this.#follow(consulted, startedAt);
      if (typeof outcome === "string") return outcome === "unchanged";
      const { worker, version } = outcome;
      const nodes = await Promise.all((worker.bindings.nodes ?? []).map(relayed));
      await this.#supervisor.run({ ...worker, bindings: { ...worker.bindings, nodes } }, builder);
      if (this.#running) console.log(`Reloaded: ${counted(worker.routeCount, "route")}`);
      this.#running = version;
      return true;
    } finally {
      this.#builder = undefined;
      builder.end();
    }
  }
}

function changedAt(path: string): number {
  try {
    return Math.floor(statSync(path).ctimeMs);
  } catch {
    return 0;
  }
}
