import type { RegexProgram } from "../../model/regex.ts";

/**
 * How many pages of 256 characters are cached. A text can hold every character there is, so there must be a
 * limit.
 */
const MAX_PAGES = 256;

/** Sorts characters into the classes that a program can tell apart, as they are met. */
export class Alphabet {
  /** For each class from 1 on, whether each of the program's sets holds it. */
  readonly classes: (readonly boolean[])[] = [[]];
  readonly #sets: readonly RegExp[];
  readonly #bySets = new Map<string, number>();
  readonly #latin = new Uint16Array(256);
  readonly #pages = new Map<number, Uint16Array>();

  constructor({ sets }: RegexProgram) {
    this.#sets = sets.map(({ source, flags }) => new RegExp(source, flags));
  }

  classOf(character: number): number {
    const page = character < 256 ? this.#latin : this.#page(character >> 8);
    return page[character & 255] || this.#classify(character, page);
  }

  #page(number: number): Uint16Array {
    let page = this.#pages.get(number);
    if (!page) {
      if (this.#pages.size === MAX_PAGES) this.#pages.clear();
      page = new Uint16Array(256);
      this.#pages.set(number, page);
    }
    return page;
  }

  #classify(character: number, page: Uint16Array): number {
    const text = String.fromCodePoint(character);
    let key = "";
    for (const set of this.#sets) key += set.test(text) ? "1" : "0";
    const found = this.#bySets.get(key) ?? this.classes.push([...key].map((digit) => digit === "1")) - 1;
    this.#bySets.set(key, found);
    page[character & 255] = found;
    return found;
  }
}

/** The character after a place in a text. Without the flag `u`, each half of a surrogate pair is one. */
export function characterAt(text: string, place: number, isUnicode: boolean): number {
  return isUnicode ? (text.codePointAt(place) as number) : text.charCodeAt(place);
}

export function characterBefore(text: string, place: number, isUnicode: boolean): number {
  const pair = isUnicode && place > 1 ? (text.codePointAt(place - 2) as number) : 0;
  return pair > 0xffff ? pair : text.charCodeAt(place - 1);
}
