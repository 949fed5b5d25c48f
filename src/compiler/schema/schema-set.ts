import { serialize } from "node:v8";
import type { Validator } from "../../model/schema.ts";
import { compilePattern, type NodeId, patternsOf } from "../../model/schema-node.ts";
import type { CompiledValidator } from "../../validation/schema/validator.ts";
import { Import, imported, ownModule } from "../emit/code.ts";
import { Serializer } from "../emit/serialize.ts";
import { planRegex } from "../regex/plan.ts";
import { type Draft, dialectOf } from "./dialect.ts";
import { Documents, type Site } from "./documents.ts";
import { STRING_FORMATS } from "./formats.ts";
import { FunctionWriter } from "./generate.ts";
import { SchemaGraph, type SchemaProblem } from "./graph.ts";
import { chooseScanners, roomBeside } from "./scanners/choose.ts";
import { ScannerWriter } from "./scanners/write.ts";
import { share } from "./share.ts";

export type { SchemaProblem };

/** The virtual module that `emit` writes, and that validators are imported from. */
export const SCHEMAS_MODULE = "gatehouse:schemas";

/** The node that a value of the model validates against, if it is the stand-in of a validator. */
export function nodeOfValidator(value: unknown): NodeId | undefined {
  return value instanceof Import && value.module === SCHEMAS_MODULE ? Number(value.name.slice(1)) : undefined;
}

export interface SchemaSource {
  /** Absolute. References are relative to it. */
  readonly file: string;
  /** A schema written out within `file`. Without it, the file is the schema. */
  readonly schema?: unknown;
  readonly defaultDraft: Draft;
  readonly ignoresFormats?: boolean;
}

export type AddedSchema = { validator: Validator; warnings: SchemaProblem[] } | { problems: SchemaProblem[] };

interface SchemaSetOptions {
  /** Schemas that a reference may name by URI. */
  readonly known?: ReadonlyMap<string, unknown>;
  /** Gives every body a scanner, worth its size or not, so that tests can hold them all to the other engines. */
  readonly scansAll?: boolean;
}

/** All the schemas of one gateway. */
export class SchemaSet {
  readonly graph: SchemaGraph;
  readonly #added = new Map<string, AddedSchema>();
  readonly #scansAll: boolean;
  readonly #roots = new Set<NodeId>();
  /** The schemas of JSON bodies, in the order in which they get scanners. */
  readonly #bodies = { standalone: [] as NodeId[], request: [] as NodeId[], response: [] as NodeId[] };

  /** `load` returns the parsed value of a file, or throws an error that says why it cannot. */
  constructor(load: (file: string) => unknown, { known, scansAll = false }: SchemaSetOptions = {}) {
    this.#scansAll = scansAll;
    this.graph = new SchemaGraph(new Documents(load, known));
  }

  add(source: SchemaSource): AddedSchema {
    // Unlike JSON, this form can hold the cycles that YAML aliases make.
    const inline = source.schema === undefined ? "" : serialize(source.schema).toString("latin1");
    const key = JSON.stringify([source.file, source.defaultDraft, source.ignoresFormats]) + inline;
    const added = this.#added.get(key) ?? this.#compile(source);
    this.#added.set(key, added);
    return added;
  }

  /**
   * The stand-in for the validator of a node of `graph`. The node and all that it refers to must be free of
   * problems.
   */
  validatorOf(id: NodeId): CompiledValidator {
    this.#roots.add(id);
    return imported(SCHEMAS_MODULE, `v${id}`);
  }

  /** Says that a validator of an OpenAPI document is for JSON bodies. */
  noteBody(validator: Validator | undefined, direction: "request" | "response"): void {
    const id = nodeOfValidator(validator);
    if (id !== undefined) this.#bodies[direction].push(id);
  }

  /** The source of `SCHEMAS_MODULE`. */
  emit(): string {
    if (this.#roots.size === 0) return "export {};\n";
    const table = share(this.graph.nodes, this.#roots);
    const serializer = new Serializer();
    const own = (module: string, name: string): string =>
      serializer.expression(imported(ownModule(`validation/schema/${module}`), name));
    const formats = [...STRING_FORMATS].filter(([name]) => table.nodes.some((node) => node.format === name));
    const automata = [...new Set(table.nodes.flatMap(patternsOf))]
      .map((pattern) => [pattern, compilePattern(pattern)] as const)
      .filter(([, regex]) => planRegex(regex).program);
    const tableArguments = [
      serializer.expression(JSON.stringify(table.nodes)),
      `[${table.nodes.map((_, id) => `f${id}`)}]`,
      serializer.expression(Object.fromEntries(formats)),
      serializer.expression(automata),
    ];
    const roots = [...this.#roots].map((root) => ({ root, id: table.ids.get(root) as NodeId }));
    const functions = new FunctionWriter(table, serializer).write();
    const bodies = Object.values(this.#bodies).flatMap((ids) => ids.map((id) => table.ids.get(id) as NodeId));
    const writer = new ScannerWriter(table.nodes, serializer);
    const room = this.#scansAll ? Infinity : roomBeside(functions, this.#bodies.standalone.length > 0);
    const scanners = chooseScanners(writer, bodies, room);
    const scanOf = (id: NodeId): string => {
      const name = scanners.names.get(id);
      return name
        ? `,b=>${serializer.expression(imported(ownModule("validation/scan/scan"), "scanBody"))}(${name},b)`
        : "";
    };
    const lines = [
      functions,
      scanners.source,
      `const table=new ${own("table", "SchemaTable")}(${tableArguments});`,
      ...[...new Set(roots.map(({ id }) => id))].map(
        (id) =>
          `const s${id}=/*@__PURE__*/new ${own("validator", "CompiledValidator")}(table,${id}${scanOf(id)});`,
      ),
      `export {${roots.map(({ root, id }) => `s${id} as v${root}`)}};\n`,
    ];
    return serializer.imports + lines.join("\n");
  }

  #compile({ file, schema, defaultDraft, ignoresFormats }: SchemaSource): AddedSchema {
    const { documents } = this.graph;
    const inline = schema !== undefined;
    let root: Site;
    try {
      const dialect = dialectOf(defaultDraft);
      root = inline ? documents.inline(file, schema, dialect) : documents.open(file, dialect);
    } catch (error) {
      return { problems: [{ file, path: [], inline, message: (error as Error).message }] };
    }
    const { id, problems, warnings } = this.graph.add(root, { ignoresFormats });
    if (problems.length > 0) return { problems };
    this.#bodies.standalone.push(id);
    return { validator: this.validatorOf(id), warnings };
  }
}
