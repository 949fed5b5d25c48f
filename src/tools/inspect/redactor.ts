import { percentEncode } from "../../http/percent.ts";

export const HIDDEN = "***";

/** A shorter secret is hidden only as a whole word. Otherwise a secret of `1` would be cut out of every number. */
const DISTINCT_LENGTH = 6;

/** Takes known secrets out of text, wherever they have been copied to. */
export class Redactor {
  readonly #labels = new Map<string, string>();
  /** The lengths of the secrets, longest first. There may be many thousands of secrets, but few lengths. */
  #lengths: number[] = [];

  /** `label` is shown in the secret's place. */
  add(secret: string, label: string = HIDDEN): void {
    // A URL's final slash is dropped when it is compiled.
    const core = secret.trim().replace(/(?<=[^/])\/+$/, "");
    const base64 = core.length < DISTINCT_LENGTH ? [] : [Buffer.from(core).toString("base64")];
    for (const form of [core, percentEncode(core), JSON.stringify(core).slice(1, -1), ...base64]) {
      if (form === "" || this.#labels.has(form.toLowerCase())) continue;
      this.#labels.set(form.toLowerCase(), label);
      if (!this.#lengths.includes(form.length))
        this.#lengths = [...this.#lengths, form.length].sort((a, b) => b - a);
    }
  }

  redact(text: string): string {
    let redacted = "";
    for (let start = 0; start < text.length; ) {
      const length = this.#lengths.find((each) => this.#isSecret(text, start, start + each));
      redacted +=
        length === undefined
          ? text[start]
          : this.#labels.get(text.slice(start, start + length).toLowerCase());
      start += length ?? 1;
    }
    return redacted;
  }

  #isSecret(text: string, start: number, end: number): boolean {
    if (end > text.length || !this.#labels.has(text.slice(start, end).toLowerCase())) return false;
    const splitsWord = (at: number): boolean => at > 0 && /^[a-z\d]{2}$/i.test(text.slice(at - 1, at + 1));
    return end - start >= DISTINCT_LENGTH || !(splitsWord(start) || splitsWord(end));
  }
}
