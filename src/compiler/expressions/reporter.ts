import { labelOf } from "../config/shape.ts";
import type { Report } from "../report.ts";
import type { Key, Located } from "../source/located.ts";

/** Reports faults at one value. Each message is appended to the value's name, as in "`vars[0]` has …". */
export class Reporter {
  readonly node: Located;
  readonly #report: Report;
  readonly #plugin: { readonly name: string; readonly depth: number } | undefined;

  /** `plugin.depth` is the length of the path to the plugin's options. */
  constructor(report: Report, node: Located, plugin?: { name: string; depth: number }) {
    this.node = node;
    this.#report = report;
    this.#plugin = plugin;
  }

  at(...path: readonly Key[]): Reporter {
    return new Reporter(this.#report, this.node.follow(path), this.#plugin);
  }

  error(message: string, hint?: string): void {
    this.#report.error(this.node, this.#labelled(message), hint);
  }

  defect(message: string, hint?: string): void {
    this.#report.defect(this.node, this.#labelled(message), hint);
  }

  warn(message: string, hint?: string): void {
    this.#report.warn(this.node, this.#labelled(message), hint);
  }

  needsVariable(name: string): void {
    this.#report.pluginVariables.push({ name, warn: (message, hint) => this.warn(message, hint) });
  }

  #labelled(message: string): string {
    return `${labelOf(this.node.path.slice(this.#plugin?.depth), this.#plugin?.name)} ${message}`;
  }
}
