import { type Kind, METADATA } from "./kinds.ts";
import type { Fields } from "./values.ts";

interface Revision {
  readonly index: number;
  readonly time: number;
}

/** An entry as APISIX's replies wrap it. */
export interface Node {
  readonly key: string;
  readonly value: Fields;
  readonly createdIndex: number;
  readonly modifiedIndex: number;
}

export function keyOf(kind: Kind, id: string): string {
  return `/apisix/${kind.section}/${id}`;
}

/** The times and counters of APISIX's replies. They last as long as the process, and stay out of the config. */
export class Revisions {
  readonly #start: Revision = { index: 1, time: now() };
  readonly #known = new Map<string, { created: Revision; modified: Revision }>();
  #index = 1;

  note(kind: Kind, id: string, isNew: boolean): void {
    const modified = { index: ++this.#index, time: now() };
    const created = isNew ? modified : (this.#known.get(keyOf(kind, id))?.created ?? this.#start);
    this.#known.set(keyOf(kind, id), { created, modified });
  }

  node(kind: Kind, id: string, value: Fields): Node {
    const key = keyOf(kind, id);
    const { created = this.#start, modified = this.#start } = this.#known.get(key) ?? {};
    const times = kind !== METADATA && { create_time: created.time, update_time: modified.time };
    return { key, value: { ...value, ...times }, createdIndex: created.index, modifiedIndex: modified.index };
  }
}

function now(): number {
  return Math.floor(Date.now() / 1000);
}
