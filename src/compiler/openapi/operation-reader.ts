// What both versions of the format need for reading one operation.
import { HEADER_NAME } from "../../http/headers.ts";
import type { Policy } from "../../model/gateway.ts";
import type { NodeId } from "../../model/schema-node.ts";
import type { CompiledValidator } from "../../validation/schema/validator.ts";
import type { Context } from "../schema/context.ts";
import { inside, type Site } from "../schema/documents.ts";
import { problemAt, type SchemaProblem } from "../schema/graph.ts";
import type { SchemaSet } from "../schema/schema-set.ts";
import { fieldsOf, membersOf, type OpenApiDocument, type OperationSite } from "./document.ts";

export type Direction = NonNullable<Context["direction"]>;

/** OpenAPI describes these headers elsewhere, and says to ignore parameters of their names. */
const RESERVED_HEADERS = ["accept", "content-type", "authorization"];

export class OperationReader {
  readonly problems: SchemaProblem[] = [];
  readonly warnings: SchemaProblem[] = [];
  readonly document: OpenApiDocument;
  readonly operation: OperationSite;
  readonly schemas: SchemaSet;
  readonly policy: Policy;

  constructor(document: OpenApiDocument, operation: OperationSite, schemas: SchemaSet, policy: Policy) {
    this.document = document;
    this.operation = operation;
    this.schemas = schemas;
    this.policy = policy;
  }

  complain(at: Site, message: string): void {
    this.problems.push(problemAt(at, message));
  }

  /** Follows any `$ref`, to what must be a map if it is there at all. */
  map(written: Site): Site {
    const site = this.document.follow(written, (at, message) => this.complain(at, message));
    if (site.value !== undefined && site.value !== null && fieldsOf(site) !== site.value) {
      this.complain(site, `\`${site.path.at(-1)}\` must be a map`);
    }
    return site;
  }

  /** The path item's parameters and the operation's own, which replace those of the same name and place. */
  parameters(places: readonly string[]): Site[] {
    const found = new Map<string, Site>();
    for (const listed of [this.operation.shared, inside(this.operation.site, "parameters")]) {
      const list = this.document.follow(listed, (at, message) => this.complain(at, message));
      if (list.value !== undefined && list.value !== null && !Array.isArray(list.value)) {
        this.complain(list, "`parameters` must be a list");
        continue;
      }
      for (const site of membersOf(list).map(([, written]) => this.map(written))) {
        if (site.value === undefined) continue;
        const { name, in: place } = fieldsOf(site);
        const key = place === "header" ? String(name).toLowerCase() : String(name);
        if (name === undefined || name === null) this.complain(site, "a parameter needs a `name`");
        else if (!places.includes(place as string))
          this.complain(inside(site, "in"), `\`in\` must be one of ${places.join(", ")}`);
        else if (place === "header" && !new RegExp(HEADER_NAME.pattern).test(key)) {
          this.warnings.push(
            problemAt(inside(site, "name"), "no header can have this name, so it is not checked"),
          );
        } else if (place !== "header" || !RESERVED_HEADERS.includes(key)) found.set(`${place} ${key}`, site);
      }
    }
    return [...found.values()];
  }

  /** The node of a schema. One that is left out allows anything. */
  node(schema: Site, direction: Direction): NodeId {
    const { graph } = this.schemas;
    const site = graph.documents.declare({ ...schema, value: schema.value ?? true });
    const { id, problems, warnings } = graph.add(site, {
      direction,
      ignoresFormats: !this.policy.checkFormats,
    });
    this.problems.push(...problems);
    this.warnings.push(...warnings);
    return id;
  }

  /** Once the operation has a problem it will not be used, so its schemas are kept out of the bundle. */
  validator(id: NodeId): CompiledValidator {
    return this.problems.length > 0 ? (undefined as never) : this.schemas.validatorOf(id);
  }

  /** Whether a schema stands for raw bytes rather than for a value. */
  isBinary(schema: Site): boolean {
    const { format, type } = fieldsOf(this.document.follow(schema, () => {}));
    return type === "file" || (format === "binary" && (type === undefined || type === "string"));
  }
}
