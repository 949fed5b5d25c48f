import type { Batch, FAULT_TIMES, FAULTS, Label } from "./counts.ts";
import type { FailedRequest } from "./failed-requests.ts";
import type { FAMILIES } from "./families.ts";
import { addRow, type Slots } from "./history.ts";

type Family = `plugin:${string}` | keyof typeof FAMILIES | typeof FAULTS | typeof FAULT_TIMES;

/** A tree with one level for each label, so that counting a request builds no key. */
export class Series {
  amount = 0;
  /** In the history, what a series has in place of an amount. */
  figures: number[] | undefined;
  #branches: Map<Label, Series> | undefined;
  /** Most requests have the labels of the one before, and a look-up in a map is slow by comparison. */
  #lastLabel: Label | undefined;
  #lastBranch: Series | undefined;

  at(label: Label): Series {
    if (this.#lastBranch && label === this.#lastLabel) return this.#lastBranch;
    this.#branches ??= new Map();
    let branch = this.#branches.get(label);
    if (!branch) {
      branch = new Series();
      this.#branches.set(label, branch);
    }
    this.#lastLabel = label;
    this.#lastBranch = branch;
    return branch;
  }

  /** Raises the first figure to `peak`, and adds one to another. */
  note(peak: number, column: number): void {
    this.figures ??= [0];
    const { figures } = this;
    figures[0] = Math.max(figures[0] as number, peak);
    figures[column] = (figures[column] ?? 0) + 1;
  }

  walk(visit: (series: Series, labels: readonly Label[]) => void, labels: readonly Label[] = []): void {
    visit(this, labels);
    for (const [label, branch] of this.#branches ?? []) branch.walk(visit, [...labels, label]);
  }
}

/** What an isolate has counted since its last batch. */
export class Tally {
  /** The kinds of validation fault in it, which have a limit. */
  readonly faultKinds = new Set<string>();
  /** By the start of a slot, and then a row's labels. */
  readonly slots = new Series();
  readonly failed: FailedRequest[] = [];
  readonly failedKinds = new Set<string>();
  readonly #families = new Map<Family, Series>();

  get isEmpty(): boolean {
    return this.#families.size === 0;
  }

  of(family: Family): Series {
    let series = this.#families.get(family);
    if (!series) {
      series = new Series();
      this.#families.set(family, series);
    }
    return series;
  }

  contents(): Pick<Batch, "counts" | "slots" | "failed"> {
    const counts: Batch["counts"] = {};
    for (const [family, tree] of this.#families) {
      const amounts: Record<string, number> = {};
      counts[family] = amounts;
      tree.walk(({ amount }, labels) => {
        if (amount > 0) amounts[JSON.stringify(labels)] = amount;
      });
    }
    const slots: Slots = {};
    this.slots.walk(({ figures }, [start = 0, ...labels]) => {
      if (!figures) return;
      slots[start] ??= {};
      addRow(slots[start], JSON.stringify(labels), figures);
    });
    return { counts, slots, failed: this.failed };
  }
}
