import { percentDecode } from "../../http/percent.ts";
import { decodeQuery, splitPair } from "../../http/query.ts";
import type { Exchange } from "../../model/exchange.ts";
import { splitVariables } from "../../routing/captures.ts";
import type { Aliases } from "../aliases.ts";
import type { PathSource } from "./operation.ts";
import { trim } from "./styles.ts";

/** Values as they were sent, by decoded name. */
export type Pairs = ReadonlyMap<string, readonly string[]>;

type Place = "query" | "cookie";

/** The parts of a request that hold parameters. Each is taken apart once, if at all. Values stay encoded. */
export class SentValues {
  readonly exchange: Exchange;
  readonly #aliases: Readonly<Record<Place, Aliases>>;
  readonly #loose: Partial<Record<Place, Pairs | false>> = {};
  #segments: readonly string[] | undefined;
  #query: Pairs | undefined;
  #cookies: Pairs | undefined;

  constructor(exchange: Exchange, aliases: Readonly<Record<Place, Aliases>>) {
    this.exchange = exchange;
    this.#aliases = aliases;
  }

  get query(): Pairs {
    this.#query ??= group(this.exchange.rawQuery.split("&"), decodeQuery);
    return this.#query;
  }

  get cookies(): Pairs {
    this.#cookies ??= group((this.exchange.sentHeader("cookie") ?? "").split(";").map(trim), trim);
    return this.#cookies;
  }

  /** The pairs as a server reads them that takes other spellings of the declared names. False if there are none. */
  withDeclaredNames(place: Place): Pairs | false {
    const aliases = this.#aliases[place];
    this.#loose[place] ??= renamed(place === "query" ? this.query : this.cookies, aliases);
    return this.#loose[place];
  }

  path(source: PathSource): string | undefined {
    // A value that is already decoded must come through a second decoding unchanged.
    if (typeof source === "string") return this.exchange.params.get(source)?.replaceAll("%", "%25");
    this.#segments ??= this.exchange.routedPath.split(/\/+/);
    if (typeof source === "number") return this.#segments.at(-source);
    const segment = percentDecode(this.#segments.at(-source.segment) ?? "");
    return splitVariables(source.pieces, segment)?.[source.variable]?.replaceAll("%", "%25");
  }
}

function renamed(pairs: Pairs, aliases: Aliases): Pairs | false {
  let loose: Map<string, readonly string[]> | undefined;
  for (const [key, values] of pairs) {
    for (const { name, brackets } of aliases.of(key)) {
      loose ??= new Map(pairs);
      if (name + brackets === key) continue;
      loose.delete(key);
      loose.set(name + brackets, [...(loose.get(name + brackets) ?? []), ...values]);
    }
  }
  return loose ?? false;
}

function group(pairs: readonly string[], decodeName: (raw: string) => string): Pairs {
  const groups = new Map<string, string[]>();
  for (const pair of pairs) {
    if (pair === "") continue;
    const [rawName, value] = splitPair(pair);
    const name = decodeName(rawName);
    const values = groups.get(name);
    if (values) values.push(value);
    else groups.set(name, [value]);
  }
  return groups;
}
