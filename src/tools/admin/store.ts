import type { Diagnostic } from "../../compiler/report.ts";
import { pluginsOfProject } from "../compile-project.ts";
import { notAmong } from "../defects.ts";
import { valuesByReference, workerVariables } from "../dev-vars.ts";
import type { Project } from "../project.ts";
import type { LocalGateway } from "../serve/local-gateway.ts";
import { brokenConfig, Draft } from "./draft.ts";
import { Refusal } from "./refusal.ts";

/** How often a write starts again when a person saves the same file meanwhile. */
const ATTEMPTS = 3;

/** The project's files as the Admin API's database. Nothing is cached, so a person's edits show at once. */
export class Store {
  readonly #project: Project;
  readonly #gateway: LocalGateway;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(project: Project, gateway: LocalGateway) {
    this.#project = project;
    this.#gateway = gateway;
  }

  async read(): Promise<Draft> {
    // Only a plugin's schema says which of its options are secret.
    const { catalogue, diagnostics } = await pluginsOfProject(this.#project);
    if (!catalogue) throw brokenConfig(diagnostics);
    return new Draft(this.#project, catalogue);
  }

  /** One at a time: changes a draft, checks it, saves it, and waits until it is being served. */
  write<Result>(change: (draft: Draft) => Promise<Result>): Promise<Result> {
    const result = this.#lastWrite.then(() => this.#write(change));
    this.#lastWrite = result.catch(() => {});
    return result;
  }

  async #write<Result>(change: (draft: Draft) => Promise<Result>): Promise<Result> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const draft = await this.read();
      const result = await change(draft);
      await this.#check(draft);
      await this.#gateway.idle();
      const files = draft.editedFiles;
      if (files.some((file) => file.isStale)) continue;
      try {
        for (const file of files) file.save();
        if (await this.#gateway.load()) return result;
        throw new Refusal(
          409,
          "the config did not load, so the change was taken back: see the gateway's output",
        );
      } catch (error) {
        for (const file of files.toReversed()) file.restore();
        throw error;
      }
    }
    throw new Refusal(409, "the config keeps changing on disk: try again");
  }

  async #check(draft: Draft): Promise<void> {
    const { unsaved } = draft;
    const plain = await this.#gateway.compile({ unsaved });
    await this.#refuseNewFaults(plain.diagnostics);
    if (!plain.gateway) throw brokenConfig(plain.diagnostics);
    if (draft.secrets.size === 0) return;

    // Compile with the secrets' real values: behind references, a damaged key or one that two consumers share
    // would go unseen.
    const known = valuesByReference(workerVariables(this.#project, plain.gateway.secretNames));
    const revealed = await this.#gateway.compile({ unsaved, secrets: new Map([...known, ...draft.secrets]) });
    await this.#refuseNewFaults(revealed.diagnostics, known);
  }

  async #refuseNewFaults(
    diagnostics: readonly Diagnostic[],
    secrets?: ReadonlyMap<string, string>,
  ): Promise<void> {
    const faults = diagnostics.filter((each) => each.severity !== "warning");
    if (faults.length === 0) return;
    const earlier = (await this.#gateway.compile({ secrets })).diagnostics.map((each) => each.message);
    const said = notAmong(faults, earlier).map(({ message, hint }) =>
      hint ? `${message} (${hint})` : message,
    );
    if (said.length > 0) throw new Refusal(400, `invalid configuration: ${said.join("; ")}`);
  }
}
