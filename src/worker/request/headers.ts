import { canonicalName } from "../../http/headers.ts";
import { OVERRIDES } from "../../http/overrides.ts";

/** Headers that end at the gateway, or that only the gateway may write. */
const DROPPED = new Set([
  "connection",
  "expect",
  "keep-alive",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "forwarded",
  "x-credential-identifier",
  "x-gateway-error",
  "x-schema-validated",
]);

/** Headers that the gateway writes or reads on every request, so that only their other spellings need dropping. */
const ONE_SPELLING = new Set([
  "accept-encoding",
  "cf-connecting-ip",
  "content-encoding",
  "content-length",
  "content-type",
  "true-client-ip",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-proto",
  "x-real-ip",
]);

/** A client cannot drop these by naming them in `Connection`: they say what its request is. */
const STRUCTURAL = new Set(["content-encoding", "content-length", "content-type", "host", "upgrade"]);

const ODD_SPELLING = /[_.]/;

/** The headers of a request that the gateway has made. A `Headers` object is costly, so only the copy is one. */
export interface MadeHeaders {
  forEach(visit: (value: string, name: string) => void): void;
  copy(): Headers;
}

/** The one copy of a request's headers, which goes upstream, less what no client may send there. */
export class RequestHeaders {
  readonly #original: Headers | MadeHeaders;
  readonly #dropped: string[] = [];
  readonly #prepare: (outgoing: Headers) => void;
  #outgoing: Headers | undefined;
  /** What the client sent and was allowed to. Asking here saves a call into the runtime. */
  readonly #sent = new Map<string, string>();
  readonly #oddNames: string[] = [];
  #overrides: string[] | undefined;

  /** `prepare` adds the gateway's own headers to the copy, when that is made. */
  constructor(sent: Headers | MadeHeaders, prepare: (outgoing: Headers) => void) {
    this.#original = sent;
    this.#prepare = prepare;
    let hopByHop = "";
    // One call into the runtime, where an iterator makes one for each header.
    sent.forEach((value, name) => {
      const isOdd = ODD_SPELLING.test(name);
      const canonical = isOdd ? canonicalName(name) : name;
      if (name === "connection") hopByHop = value;
      if (
        DROPPED.has(canonical) ||
        canonical.startsWith("x-consumer-") ||
        (isOdd && ONE_SPELLING.has(canonical))
      ) {
        this.#dropped.push(name);
      } else {
        this.#sent.set(name, value);
        if (isOdd) this.#oddNames.push(name);
        if (OVERRIDES.has(canonical)) this.#overrides = [...(this.#overrides ?? []), name];
      }
    });
    for (const token of hopByHop ? hopByHop.toLowerCase().split(",") : []) {
      const name = token.trim();
      if (!STRUCTURAL.has(name) && this.#sent.delete(name)) this.#dropped.push(name);
    }
  }

  /** It is made on first use, since a request that is refused early needs none. */
  get outgoing(): Headers {
    if (!this.#outgoing) {
      const original = this.#original;
      this.#outgoing = original instanceof Headers ? new Headers(original) : original.copy();
      for (const name of this.#dropped) this.#outgoing.delete(name);
      this.#prepare(this.#outgoing);
    }
    return this.#outgoing;
  }

  /** An outgoing header that `prepare` does not write, without making the copy. */
  current(name: string): string | null {
    return this.#outgoing ? this.#outgoing.get(name) : this.sent(name);
  }

  get allSent(): ReadonlyMap<string, string> {
    return this.#sent;
  }

  /** What the client sent under a lower-case name. */
  sent(name: string): string | null {
    return this.#sent.get(name) ?? null;
  }

  /** An outgoing header by its canonical name, which wins over other spellings. Only the one that is read goes on. */
  inAnySpelling(canonical: string): string | null {
    const odd = this.#oddNames.find((name) => canonicalName(name) === canonical);
    const value = this.outgoing.get(canonical);
    if (odd === undefined) return value;
    this.dropOtherSpellings([value === null ? odd : canonical]);
    return value ?? this.outgoing.get(odd);
  }

  dropOtherSpellings(names: readonly string[]): void {
    if (this.#oddNames.length === 0 && !names.some((name) => ODD_SPELLING.test(name))) return;
    const kept = new Set(names.map((name) => name.toLowerCase()));
    const canonical = new Set(names.map(canonicalName));
    for (const name of this.#sent.keys()) {
      if (!kept.has(name) && canonical.has(canonicalName(name))) this.outgoing.delete(name);
    }
  }

  dropOverrides(of: "method" | "path"): void {
    for (const name of this.#overrides ?? []) {
      if (OVERRIDES.get(canonicalName(name)) === of) this.outgoing.delete(name);
    }
  }

  setTrusted(name: string, value: string | null): void {
    if (this.#oddNames.length > 0 || ODD_SPELLING.test(name)) {
      const canonical = canonicalName(name);
      this.outgoing.delete(canonical);
      for (const odd of this.#oddNames) if (canonicalName(odd) === canonical) this.outgoing.delete(odd);
    }
    if (value === null) this.outgoing.delete(name);
    else this.outgoing.set(name, value);
  }
}
