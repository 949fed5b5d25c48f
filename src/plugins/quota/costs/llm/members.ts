// Picks a few members out of JSON as it passes. One event can hold a whole answer, so none is kept.

const [OPEN_CHARGE, LF, CR, SPACE, QUOTE, COMMA, COLON, BACKSLASH] = [9, 10, 13, 32, 34, 44, 58, 92] as const;
const [OPEN_LIST, CLOSE_LIST, OPEN, CLOSE] = [91, 93, 123, 125] as const;
const DATA = "data:";
const LONGEST_KEY = 32;
const LONGEST_VALUE = 16 * 1024;
/** How many keys the longest path has. */
const DEEPEST = 2;

/** Reads a JSON document, a list of them, or the `data` of server-sent events. It checks no syntax. */
export class MemberReader {
  readonly #watched: ReadonlySet<string>;
  readonly #isEventStream: boolean;
  readonly #onDocument: (members: ReadonlyMap<string, unknown>) => void;
  #members = new Map<string, unknown>();
  /** How many objects are open, and how many lists. */
  #depth = 0;
  #lists = 0;
  #isInText = false;
  #isEscaped = false;
  /** The start of the latest text, which is a key if a colon follows. */
  #text = "";
  #outerKey = "";
  #kept: { readonly path: string; readonly level: number; json: string } | undefined;
  /** How much of the line has been read, up to the end of `data:`. Below zero in another field. */
  #column = 0;
  #previous = 0;

  constructor(
    watched: ReadonlySet<string>,
    isEventStream: boolean,
    onDocument: (members: ReadonlyMap<string, unknown>) => void,
  ) {
    this.#watched = watched;
    this.#isEventStream = isEventStream;
    this.#onDocument = onDocument;
  }

  /** False in the middle of a document. */
  get isAtRest(): boolean {
    return this.#depth === 0 && this.#lists === 0;
  }

  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (!this.#isEventStream || this.#isData(byte)) this.#read(byte);
    }
  }

  #isData(byte: number): boolean {
    const isSecondOfPair = byte === LF && this.#previous === CR;
    this.#previous = byte;
    if (byte === LF || byte === CR) {
      if (this.#column === 0 && !isSecondOfPair) this.#startOver();
      this.#column = 0;
    } else if (this.#column === DATA.length) return true;
    else if (this.#column >= 0) this.#column = byte === DATA.charCodeAt(this.#column) ? this.#column + 1 : -1;
    return false;
  }

  /** An event that is not JSON must not spoil the next. */
  #startOver(): void {
    this.#depth = this.#lists = 0;
    this.#isInText = this.#isEscaped = false;
    this.#kept = undefined;
    this.#members.clear();
  }

  #read(byte: number): void {
    if (this.#kept) this.#keep(this.#kept, byte);
    if (this.#isInText) {
      if (byte === QUOTE && !this.#isEscaped) this.#isInText = false;
      else if (this.#text.length < LONGEST_KEY) this.#text += String.fromCharCode(byte);
      this.#isEscaped = byte === BACKSLASH && !this.#isEscaped;
    } else if (byte === QUOTE) {
      this.#isInText = true;
      this.#text = "";
    } else if (byte === COLON) this.#enterMember();
    else if (byte === OPEN_LIST) this.#lists++;
    else if (byte === CLOSE_LIST) this.#lists--;
    else if (byte === OPEN) this.#depth++;
    else if (byte === CLOSE && --this.#depth === 0) {
      this.#onDocument(this.#members);
      this.#members = new Map();
    }
  }

  #enterMember(): void {
    if (this.#depth > DEEPEST || this.#kept) return;
    if (this.#depth === 1) this.#outerKey = this.#text;
    const path = this.#depth === 1 ? this.#text : `${this.#outerKey}.${this.#text}`;
    if (this.#watched.has(path)) this.#kept = { path, level: this.#depth + this.#lists, json: "" };
  }

  #keep(kept: { readonly path: string; readonly level: number; json: string }, byte: number): void {
    if (this.#isInText || (byte !== COMMA && byte !== CLOSE) || this.#depth + this.#lists > kept.level) {
      const isPadding =
        !this.#isInText && (byte === SPACE || byte === OPEN_CHARGE || byte === LF || byte === CR);
      if (!isPadding) kept.json += String.fromCharCode(byte);
      if (kept.json.length > LONGEST_VALUE) this.#kept = undefined;
      return;
    }
    this.#kept = undefined;
    try {
      this.#members.set(kept.path, JSON.parse(kept.json));
    } catch {
      // It counts as absent, which leaves the reservation spent.
    }
  }
}
