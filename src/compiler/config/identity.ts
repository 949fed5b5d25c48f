import { didYouMean, lineOf, type Report } from "../report.ts";
import { isMap, type Located } from "../source/located.ts";

/** The identity of an item in a list. It is never the item's position, so that a file can be reordered. */
export function identityOf(item: Located): string | undefined {
  const texts = (...keys: string[]): string[] =>
    keys
      .map((key) => item.at(key))
      .flatMap((node) => (Array.isArray(node.value) ? node.items() : [node]))
      .flatMap(({ value, origin }) =>
        value === undefined || typeof value === "object" ? [] : (origin.text ?? String(value)),
      );
  const [named] = texts("id", "username", "name");
  if (named !== undefined) return named;

  const paths = texts("path", "uri", "uris");
  const hosts = texts("host", "hosts").map((host) => host.toLowerCase());
  if (paths.length === 0) {
    const document = item.at("openapi").value;
    const file = isMap(document) ? document.spec : document;
    return typeof file === "string"
      ? `${hosts.sort().join(",")} ${file.replace(/^\.\//, "")}`.trimStart()
      : undefined;
  }
  const methods = texts("method", "methods").map((method) => method.toUpperCase());
  return [methods, hosts, paths]
    .map((part) => part.sort().join(","))
    .filter((part) => part !== "")
    .join(" ");
}

/** The things of one kind, by identity. Repeated and dangling ids are reported. */
export class Directory<Thing> {
  readonly #kind: string;
  readonly #report: Report;
  readonly #things = new Map<string, { thing: Thing; at: Located }>();

  constructor(kind: string, report: Report) {
    this.#kind = kind;
    this.#report = report;
  }

  add(id: string | undefined, at: Located, thing: Thing): void {
    const earlier = id === undefined ? undefined : this.#things.get(id);
    if (id === undefined) {
      if (!at.has("id") && !at.has("name")) this.#report.error(at, `the ${this.#kind} needs an \`id\``);
    } else if (earlier) {
      this.#report.error(at, `there is already a ${this.#kind} \`${id}\``, `see ${lineOf(earlier.at)}`);
    } else {
      this.#things.set(id, { thing, at });
    }
  }

  /** Returns undefined, and reports nothing, if the config leaves the reference out. */
  find(reference: Located<string | undefined>, id = reference.value): Thing | undefined {
    if (id === undefined) return undefined;
    const found = this.#things.get(id);
    if (!found)
      this.#report.error(
        reference,
        `there is no ${this.#kind} \`${id}\``,
        didYouMean(id, this.#things.keys()),
      );
    return found?.thing;
  }
}
