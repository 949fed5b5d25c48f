import type { Counts, FAULT_TIMES, FAULTS, Label, RECENT } from "./counts.ts";
import type { FAMILIES } from "./families.ts";

type Family = `plugin:${string}` | keyof typeof FAMILIES | typeof RECENT | typeof FAULTS | typeof FAULT_TIMES;

/** A tree with one level for each label, so that counting a request builds no key. */
export class Series {
  amount = 0;
  #branches: Map<Label, Series> | undefined;

  at(label: Label): Series {
    this.#branches ??= new Map();
    let branch = this.#branches.get(label);
    if (!branch) {
      branch = new Series();
      this.#branches.set(label, branch);
    }
    return branch;
  }

  flatten(labels: readonly Label[] = [], amounts: Record<string, number> = {}): Record<string, number> {
    if (this.amount > 0) amounts[JSON.stringify(labels)] = this.amount;
    for (const [label, branch] of this.#branches ?? []) branch.flatten([...labels, label], amounts);
    return amounts;
  }
}

/** What an isolate has counted since its last batch. */
export class Tally {
  /** The kinds of validation fault in it, which have a limit. */
  readonly faultKinds = new Set<string>();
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

  toCounts(): Counts {
    return Object.fromEntries([...this.#families].map(([family, series]) => [family, series.flatten()]));
  }
}
