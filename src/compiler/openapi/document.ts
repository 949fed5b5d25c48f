// An OpenAPI document as a list of operations. It is read in place, with the resolver that schemas use,
// so that every fault still has its file and line.
import { percentDecode } from "../../http/percent.ts";
import { isObject } from "../../validation/schema/table.ts";
import { type Dialect, dialectOf, standardDialect } from "../schema/dialect.ts";
import { type Documents, inside, type Site } from "../schema/documents.ts";
import { problemAt, type SchemaProblem } from "../schema/graph.ts";

const METHODS = ["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"];
const EARLY: Dialect = { ...dialectOf("2020-12"), isEarlyOpenApi: true };

export interface OperationSite {
  readonly method: string;
  /** As the document spells it, without the base path. */
  readonly template: string;
  readonly id: string | undefined;
  readonly site: Site;
  readonly item: Site;
  /** The path item's `parameters`. */
  readonly shared: Site;
}

/** The members of a map or a list. Anything else has none. */
export function membersOf(site: Site): [key: string, member: Site][] {
  if (Array.isArray(site.value)) return site.value.map((_, index) => [`${index}`, inside(site, index)]);
  return isObject(site.value) ? Object.keys(site.value).map((key) => [key, inside(site, key)]) : [];
}

export function fieldsOf({ value }: Site): Record<string, unknown> {
  return isObject(value) ? value : {};
}

export class OpenApiDocument {
  readonly root: Site;
  readonly isSwagger: boolean;
  readonly operations: OperationSite[] = [];
  /** Faults that hide operations. `key` is the `/path` or `METHOD /path` affected, and is absent if all are. */
  readonly problems: { problem: SchemaProblem; key?: string }[] = [];
  readonly #documents: Documents;
  readonly #idCounts = new Map<string | undefined, number>();

  /** `value` is the parsed content of `file`. */
  constructor(documents: Documents, file: string, value: unknown) {
    const { swagger, openapi, jsonSchemaDialect } = isObject(value) ? value : ({} as Record<string, unknown>);
    // Unquoted in YAML, `2.0` and `3.1` are numbers.
    const version = String(openapi ?? swagger);
    const isEarly = /^(?:2(?:\.0)?|3(?:\.0(?:\..+)?)?)$/.test(version);
    this.#documents = documents;
    this.isSwagger = version.startsWith("2");
    this.root = documents.open(
      file,
      isEarly ? EARLY : (standardDialect(String(jsonSchemaDialect)) ?? dialectOf("2020-12")),
    );
    if (!isEarly && !/^3\.[12](?:\.|$)/.test(version)) {
      const message = 'the document must say `swagger: "2.0"`, or `openapi` with version 3.0, 3.1 or 3.2';
      this.problems.push({ problem: problemAt(inside(this.root, "openapi"), message) });
      return;
    }
    for (const [, schema] of membersOf(inside(this.root, "components", "schemas"))) documents.declare(schema);
    for (const [template, item] of membersOf(this.follow(inside(this.root, "paths"), this.#complain()))) {
      if (template.startsWith("x-")) continue;
      if (template.startsWith("/")) this.#addPath(template, item);
      else this.#complain(template)(item, "a path must start with `/`");
    }
  }

  /** The path that every operation is under: empty, or with a slash before and none after. */
  get basePath(): string {
    const server = fieldsOf(inside(this.root, "servers", 0));
    const variables = isObject(server.variables) ? server.variables : {};
    const url = String((this.isSwagger ? fieldsOf(this.root).basePath : server.url) ?? "")
      .replace(/\{([^{}]*)\}/g, (text, name) =>
        String((variables[name] as { default?: unknown })?.default ?? text),
      )
      // A variable without a default, or a name without a scheme, can only be meant as the host.
      .replace(
        this.isSwagger
          ? /^$/
          : /^(?:[^/]*:)?\/\/[^/]*|^\{[^/]*|^[\w-]+(?:\.[\w-]+)*(?:\.[a-z]{2,}|:\d+)(?=\/|$)/i,
        "",
      );
    return percentDecode(new URL(url.replace(/^\/*/, "/"), "http://host").pathname).replace(
      /(?<!\/)\/+$/,
      "",
    );
  }

  /** An operation's unique name: its `operationId`, or else its method and path. */
  keyOf({ id, method, template }: OperationSite): string {
    return id !== undefined && this.#idCounts.get(id) === 1 ? id : `${method} ${template}`;
  }

  /** Follows a Reference Object to its target. Any other value is returned as it is. */
  follow(start: Site, complain: (at: Site, message: string) => void): Site {
    const seen = new Set<unknown>();
    let site = start;
    for (
      let reference = fieldsOf(site).$ref;
      typeof reference === "string";
      reference = fieldsOf(site).$ref
    ) {
      try {
        if (seen.has(site.value)) throw new Error("it leads back to itself");
        seen.add(site.value);
        site = this.#documents.resolve(reference, site.resource);
      } catch (error) {
        complain(inside(site, "$ref"), `cannot resolve \`${reference}\`: ${(error as Error).message}`);
        return { ...site, value: undefined };
      }
    }
    return site;
  }

  #complain(key?: string): (at: Site, message: string) => void {
    return (at, message) => void this.problems.push({ problem: problemAt(at, message), key });
  }

  #addPath(template: string, written: Site): void {
    // A path item may have fields beside its `$ref`.
    const referred = this.follow(written, this.#complain(template));
    const field = (name: string): Site => inside(name in fieldsOf(written) ? written : referred, name);
    const named = METHODS.map((method): [string, Site] => [method, field(method)]);
    for (const [method, operation] of [...named, ...membersOf(field("additionalOperations"))]) {
      if (operation.value === undefined) continue;
      const site = this.follow(operation, this.#complain(`${method.toUpperCase()} ${template}`));
      const { operationId } = fieldsOf(site);
      const id = operationId === undefined || operationId === null ? undefined : String(operationId);
      this.#idCounts.set(id, (this.#idCounts.get(id) ?? 0) + 1);
      this.operations.push({
        method: method.toUpperCase(),
        template,
        id,
        site,
        item: referred,
        shared: field("parameters"),
      });
    }
  }
}
