// Schema files, the identifiers in them, and what a reference leads to.
import { posix } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { percentDecode } from "../../http/percent.ts";
import { stepsOfPointer } from "../../http/pointer.ts";
import { isObject } from "../../validation/schema/table.ts";
import { builtInMetaschema, customDialect, type Dialect, standardDialect } from "./dialect.ts";
import { isMisplacedReference, subschemasOf } from "./keywords.ts";

export type Path = (string | number)[];

export interface Document {
  readonly file: string;
  readonly inline: boolean;
  /** Where it was read from. */
  readonly url: string;
  /** By URI. Each document has its own, so that two files may carry one `$id`. */
  readonly resources: Map<string, Resource>;
  /** The resource of each object that is known to be a schema. */
  readonly resourceOf: Map<object, Resource>;
  usesUnevaluatedItems: boolean;
}

/** A schema with a base URI of its own, and everything within it that has none. */
export interface Resource {
  readonly serial: number;
  readonly uri: string;
  readonly document: Document;
  readonly value: unknown;
  readonly path: Path;
  readonly dialect: Dialect;
  readonly anchors: Map<string, Site>;
  /** A `$recursiveAnchor` has the empty name. */
  readonly dynamicAnchors: Map<string, Site>;
}

/** A value and where it stands in its document. */
export interface Site {
  readonly value: unknown;
  readonly path: Path;
  readonly resource: Resource;
}

/** The member of `parent` that `steps` lead to. Its value is undefined if there is none. */
export function inside(parent: Site, ...steps: Path): Site {
  let { value, resource } = parent;
  for (const step of steps) {
    const has = typeof value === "object" && value !== null && Object.hasOwn(value, step);
    value = has ? (value as Record<string, unknown>)[step] : undefined;
    resource = resource.document.resourceOf.get(value as object) ?? resource;
  }
  return { value, path: [...parent.path, ...steps], resource };
}

export class Documents {
  readonly #load: (file: string) => unknown;
  readonly #known: ReadonlyMap<string, unknown>;
  readonly #opened = new Map<string, Site>();
  #serial = 0;

  /** `known` holds schemas by URI. Nothing is ever fetched. */
  constructor(load: (file: string) => unknown, known: ReadonlyMap<string, unknown> = new Map()) {
    this.#load = load;
    this.#known = known;
  }

  /** The root of a file. `dialect` applies unless the file names its own. Throws what `load` throws. */
  open(file: string, dialect: Dialect): Site {
    return this.#openOnce(pathToFileURL(file).href, file, dialect, () => this.#load(file));
  }

  /** The root of a schema that is written out within `file`. */
  inline(file: string, value: unknown, dialect: Dialect): Site {
    return this.#read(pathToFileURL(file).href, file, true, value, dialect);
  }

  /** Takes in the identifiers of a schema that no keyword leads to, as in an OpenAPI document. */
  declare(schema: Site): Site {
    this.#index(schema);
    const { resource } = schema;
    return { ...schema, resource: resource.document.resourceOf.get(schema.value as object) ?? resource };
  }

  /** What a reference leads to. Throws an error that says why, if it leads nowhere. */
  resolve(reference: string, from: Resource): Site {
    const hash = reference.indexOf("#");
    const address = hash < 0 ? reference : reference.slice(0, hash);
    const fragment = hash < 0 ? "" : reference.slice(hash + 1);
    const resource = address === "" ? from : this.#find(address, from);
    const root = { value: resource.value, path: resource.path, resource };
    if (fragment === "") return root;
    const decoded = percentDecode(fragment);
    const target = decoded.startsWith("/") ? follow(root, decoded) : resource.anchors.get(decoded);
    if (target?.value === undefined) throw new Error("nothing is there");
    return target;
  }

  /**
   * Like `inside`, but follows a `$ref` that replaces the keyword's value, as in
   * `properties: { $ref: FILE }`. Documents have those because bundlers follow them. A dangling one is left
   * in place.
   */
  within(schema: Site, keyword: string, ...steps: Path): Site {
    let site = inside(schema, keyword);
    const beside: Record<string, unknown> = Object.create(null);
    for (const seen = new Set(); isMisplacedReference(keyword, site.value) && !seen.has(site.value); ) {
      const { $ref, ...members } = site.value;
      if (steps[0] !== undefined && Object.hasOwn(members, steps[0])) break;
      seen.add(site.value);
      try {
        site = this.resolve($ref, site.resource);
      } catch {
        return inside(site, ...steps);
      }
      Object.assign(beside, members);
      // The reference may lead to a whole schema. Then it can only mean that schema's keyword of the same
      // name.
      const whole = inside(site, keyword);
      if (typeof inside(site, "type").value === "string" && whole.value !== undefined) site = whole;
    }
    const isMerged = steps.length === 0 && isObject(site.value) && Object.keys(beside).length > 0;
    return isMerged ? { ...site, value: { ...(site.value as object), ...beside } } : inside(site, ...steps);
  }

  #find(address: string, from: Resource): Resource {
    const { document, dialect } = from;
    const uri = resolveUri(address, from.uri);
    const embedded = document.resources.get(uri);
    if (embedded) return embedded;
    const known = this.#known.get(uri) ?? builtInMetaschema(uri);
    if (known !== undefined) return this.#openOnce(uri, uri, dialect, () => known).resource;
    const url = uri.startsWith("file:") ? uri : besideFile(address, document);
    if (url === undefined)
      throw new Error("nothing is fetched, so save that schema as a file and name the file");
    return this.open(fileURLToPath(url), dialect).resource;
  }

  #openOnce(url: string, file: string, dialect: Dialect, read: () => unknown): Site {
    const key = `${JSON.stringify(dialect)} ${url}`;
    const root = this.#opened.get(key) ?? this.#read(url, file, false, read(), dialect);
    this.#opened.set(key, root);
    return root;
  }

  #read(url: string, file: string, inline: boolean, value: unknown, dialect: Dialect): Site {
    const document: Document = {
      file,
      inline,
      url,
      resources: new Map(),
      resourceOf: new Map(),
      usesUnevaluatedItems: false,
    };
    const resource = this.#addResource(document, url, value, [], this.#dialectOf(value, dialect));
    const root = this.declare({ value, path: [], resource });
    document.resources.set(url, root.resource);
    return root;
  }

  #dialectOf(schema: unknown, inherited: Dialect): Dialect {
    if (!isObject(schema) || typeof schema.$schema !== "string") return inherited;
    return standardDialect(schema.$schema) ?? customDialect(this.#known.get(schema.$schema)) ?? inherited;
  }

  #addResource(document: Document, uri: string, value: unknown, path: Path, dialect: Dialect): Resource {
    const serial = this.#serial++;
    const resource = {
      serial,
      uri,
      document,
      value,
      path,
      dialect,
      anchors: new Map(),
      dynamicAnchors: new Map(),
    };
    document.resources.set(uri, resource);
    return resource;
  }

  #index({ value, path, resource: outer }: Site): void {
    const { document } = outer;
    if (!isObject(value) || outer.dialect.isEarlyOpenApi || document.resourceOf.has(value)) return;
    const dialect = this.#dialectOf(value, outer.dialect);
    const { version } = dialect;
    const id = version <= 7 && value.$ref !== undefined ? undefined : value[version === 4 ? "id" : "$id"];
    const [address, fragment] = typeof id === "string" ? id.split("#") : [];
    const uri = address ? resolveUri(address, outer.uri) : outer.uri;
    const resource = uri === outer.uri ? outer : this.#addResource(document, uri, value, path, dialect);
    const here = { value, path, resource };
    document.resourceOf.set(value, resource);
    document.usesUnevaluatedItems ||= value.unevaluatedItems !== undefined;

    const dynamic = version === 2020 ? value.$dynamicAnchor : undefined;
    for (const name of [fragment, version >= 2019 && value.$anchor, dynamic]) {
      if (name && typeof name === "string") resource.anchors.set(name, here);
    }
    if (typeof dynamic === "string") resource.dynamicAnchors.set(dynamic, here);
    if (version === 2019 && value.$recursiveAnchor === true && value === resource.value) {
      resource.dynamicAnchors.set("", here);
    }
    for (const [steps, subschema] of subschemasOf(value, dialect)) {
      this.#index({ value: subschema, path: [...path, ...steps], resource });
    }
  }
}

function follow(root: Site, pointer: string): Site {
  let target = root;
  for (const key of stepsOfPointer(pointer)) {
    target = inside(target, Array.isArray(target.value) ? Number(key) : key);
  }
  return target;
}

function resolveUri(address: string, base: string): string {
  return URL.canParse(address, base) ? new URL(address, base).href : address;
}

/** A file whose `$id` is a web address still has its neighbours on disk, by relative or by full address. */
function besideFile(address: string, document: Document): string | undefined {
  if (!document.url.startsWith("file:")) return undefined;
  if (!URL.canParse(address)) return resolveUri(address, document.url);
  const { uri } = document.resources.get(document.url) as Resource;
  if (!/^https?:/.test(uri) || new URL(uri).origin !== new URL(address).origin) return undefined;
  const folder = new URL(".", uri).pathname;
  return resolveUri(posix.relative(folder, new URL(address).pathname), document.url);
}
