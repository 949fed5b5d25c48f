// Writes a function for each schema, which says whether a JSON value `v` passes it. The text of a schema
// gets into the code only through the serializer.
import {
  compilePattern,
  INTEGER_FORMATS,
  type JsonType,
  type NodeId,
  type SchemaNode,
} from "../../model/schema-node.ts";
import { imported, ownModule } from "../emit/code.ts";
import type { Serializer } from "../emit/serialize.ts";
import { STRING_FORMATS } from "./formats.ts";
import type { SharedTable } from "./share.ts";

const IS_TYPE: Record<JsonType, string> = {
  null: "v===null",
  boolean: 'typeof v==="boolean"',
  integer: "Number.isInteger(v)",
  number: 'typeof v==="number"',
  string: 'typeof v==="string"',
  array: "Array.isArray(v)",
  object: '(typeof v==="object"&&v!==null&&!Array.isArray(v))',
};

/** Up to this many values, a row of comparisons is quicker than a Set. */
const FEW_VALUES = 8;

/** Statements that return false unless every condition holds. Absent conditions are passed over. */
function demand(...conditions: (string | false | undefined)[]): string {
  return conditions.map((condition) => (condition ? `if(!(${condition}))return false;` : "")).join("");
}

function compare(subject: string, operator: string, limit: number | undefined): string | undefined {
  return limit === undefined ? undefined : `${subject}${operator} ${limit}`;
}

export class FunctionWriter {
  readonly #table: SharedTable;
  readonly #serializer: Serializer;
  readonly #constants = new Map<string, string>();

  constructor(table: SharedTable, serializer: Serializer) {
    this.#table = table;
    this.#serializer = serializer;
  }

  /** Declares `f0`, `f1` and so on. They may use `table`, the `SchemaTable`. */
  write(): string {
    const functions = this.#table.nodes.map((node, id) => {
      const body = node.never ? "return false" : `${this.#body(node, id)}return true`;
      if (!this.#table.recursive.has(id)) return `function f${id}(v){${body}}\n`;
      return `const f${id}=${this.#helper("memo", "memoized")}(v=>{${body}});\n`;
    });
    const constants = [...this.#constants].map(([source, name]) => `const ${name}=${source};\n`);
    return constants.join("") + functions.join("");
  }

  #body(node: SchemaNode, id: NodeId): string {
    const only = node.type?.length === 1 ? node.type[0] : undefined;
    const when = (type: JsonType, code: string): string => {
      if (code === "" || only === type || (only === "integer" && type === "number")) return code;
      return `if(${IS_TYPE[type]}){${code}}`;
    };
    return [
      demand(
        node.type?.map((type) => IS_TYPE[type]).join("||"),
        node.const !== undefined && this.#isOneOf([node.const]),
        node.enum && this.#isOneOf(node.enum),
      ),
      when("number", this.#number(node)),
      when("string", this.#string(node)),
      when("array", this.#array(node)),
      when("object", this.#object(node)),
      this.#inPlace(node),
      when("array", this.#unevaluated("unevaluatedIndexes", id, node.unevaluatedItems)),
      when("object", this.#unevaluated("unevaluatedKeys", id, node.unevaluatedProperties)),
    ].join("");
  }

  #isOneOf(values: readonly unknown[]): string {
    const plain = values.filter((value) => typeof value !== "object" || value === null);
    const tests = values
      .filter((value) => typeof value === "object" && value !== null)
      .map((value) => `${this.#helper("checks", "isEqual")}(v,${this.#constant(this.#literal(value))})`);
    if (plain.length > FEW_VALUES)
      tests.unshift(`${this.#constant(`new Set(${this.#literal(plain)})`)}.has(v)`);
    else tests.unshift(...plain.map((value) => `v===${this.#literal(value)}`));
    return tests.join("||") || "false";
  }

  #number(node: SchemaNode): string {
    const { multipleOf } = node;
    const limits = INTEGER_FORMATS.get(node.format);
    return demand(
      compare("v", ">=", node.minimum),
      compare("v", "<=", node.maximum),
      compare("v", ">", node.exclusiveMinimum),
      compare("v", "<", node.exclusiveMaximum),
      limits && `${IS_TYPE.integer}&&v>=${limits.minimum}&&v<=${limits.maximum}`,
      multipleOf !== undefined &&
        `${this.#helper("checks", "isMultiple")}(v,${multipleOf},${scaleOf(multipleOf)})`,
    );
  }

  #string({ minLength: min, maxLength: max, pattern, format }: SchemaNode): string {
    // A code point is one or two UTF-16 units, so `length` nearly always settles it without counting.
    const count = (): string => `${this.#helper("checks", "countCodePoints")}(v)`;
    const isFormat = STRING_FORMATS.get(format);
    return demand(
      min === 1 && 'v!==""',
      min !== undefined && min > 1 && `v.length>=${2 * min}||${count()}>=${min}`,
      max !== undefined && `v.length<=${max}||v.length<=${2 * max}&&${count()}<=${max}`,
      pattern !== undefined && `${this.#regex(pattern)}.test(v)`,
      isFormat && `${this.#literal(isFormat)}(v)`,
    );
  }

  #array(node: SchemaNode): string {
    const { prefixItems = [], items, contains } = node;
    let code = demand(
      compare("v.length", ">=", node.minItems),
      compare("v.length", "<=", node.maxItems),
      ...prefixItems.map((id, index) => `v.length<=${index}||f${id}(v[${index}])`),
    );
    if (this.#constrains(items))
      code += `for(let i=${prefixItems.length};i<v.length;i++)${demand(`f${items}(v[i])`)}`;
    if (contains !== undefined) {
      code += `let n=0;for(let i=0;i<v.length;i++)if(f${contains}(v[i]))n++;`;
      code += demand(`n>=${node.minContains ?? 1}`, compare("n", "<=", node.maxContains));
    }
    return code + demand(node.uniqueItems && `${this.#helper("checks", "hasUniqueItems")}(v)`);
  }

  #object(node: SchemaNode): string {
    const { properties = {}, required = [], additionalProperties: additional } = node;
    // Where extra properties are forbidden, it is usually enough to compare the number of keys with the
    // number of known ones found.
    const isCounted =
      additional !== undefined && this.#table.nodes[additional]?.never && !node.patternProperties;
    const counting = isCounted ? "n++;" : "";
    // Cheap properties go first, so that a tag turns a wrong branch away before anything recurses.
    const declared = Object.entries(properties).sort(([, a], [, b]) => this.#rank(a) - this.#rank(b));

    let code = demand(
      ...required.filter((key) => !Object.hasOwn(properties, key)).map((key) => this.#has(key)),
    );
    if (declared.length > 0) code += "let x;";
    if (isCounted) code += `let n=${declared.filter(([key]) => required.includes(key)).length};`;
    for (const [key, id] of declared) {
      const isPresent = `(x=${this.#read(key)})!==undefined`;
      if (required.includes(key)) code += demand(`${isPresent}&&f${id}(x)`);
      else if (isCounted || this.#constrains(id))
        code += `if(${isPresent}){${counting}${demand(`f${id}(x)`)}}`;
    }
    code += isCounted ? `for(const k in v)n--;${demand("n===0")}` : "";
    code += this.#eachKey(node, isCounted ? undefined : additional);
    code += demand(
      compare("Object.keys(v).length", ">=", node.minProperties),
      compare("Object.keys(v).length", "<=", node.maxProperties),
    );
    for (const [key, names] of Object.entries(node.dependentRequired ?? {})) {
      code += `if(${this.#has(key)}){${demand(...names.map((name) => this.#has(name)))}}`;
    }
    for (const [key, id] of Object.entries(node.dependentSchemas ?? {})) {
      code += `if(${this.#has(key)})${demand(`f${id}(v)`)}`;
    }
    return code;
  }

  #eachKey(
    { properties = {}, patternProperties = {}, propertyNames }: SchemaNode,
    additional?: NodeId,
  ): string {
    const patterns = Object.entries(patternProperties).map(([pattern, id]) => [
      `${this.#regex(pattern)}.test(k)`,
      id,
    ]);
    let code = demand(this.#constrains(propertyNames) && `f${propertyNames}(k)`);
    code += patterns.map(([matches, id]) => `if(${matches})${demand(`f${id}(v[k])`)}`).join("");
    if (this.#constrains(additional)) {
      const names = Object.keys(properties);
      const isNamed =
        names.length > 0 ? [`${this.#constant(`new Set(${this.#literal(names)})`)}.has(k)`] : [];
      code += demand(
        [...isNamed, ...patterns.map(([matches]) => matches), `f${additional}(v[k])`].join("||"),
      );
    }
    return code && `for(const k in v){${code}}`;
  }

  #inPlace(node: SchemaNode): string {
    const passes = (id: NodeId | undefined): string => (id === undefined ? "true" : `f${id}(v)`);
    return demand(
      node.allOf?.map(passes).join("&&"),
      node.anyOf?.map(passes).join("||"),
      node.oneOf && `0+${node.oneOf.map(passes).join("+")}===1`,
      node.not !== undefined && `!${passes(node.not)}`,
      node.if !== undefined && `${passes(node.if)}?${passes(node.then)}:${passes(node.else)}`,
    );
  }

  #unevaluated(finder: string, id: NodeId, subschema: NodeId | undefined): string {
    if (!this.#constrains(subschema)) return "";
    return `for(const k of ${this.#helper("unevaluated", finder)}(table,${id},v))${demand(`f${subschema}(v[k])`)}`;
  }

  #constrains(id: NodeId | undefined): boolean {
    return id !== undefined && Object.keys(this.#table.nodes[id] as SchemaNode).length > 0;
  }

  #rank(id: NodeId): number {
    const node = this.#table.nodes[id] as SchemaNode;
    return node.const !== undefined || node.enum ? 0 : 1;
  }

  /**
   * Code that reads a property. No JSON value is undefined, so a plain read shows presence, unless objects
   * inherit that name.
   */
  #read(key: string): string {
    const read = `v[${this.#literal(key)}]`;
    return key in Object.prototype ? `(Object.hasOwn(v,${this.#literal(key)})?${read}:undefined)` : read;
  }

  #has(key: string): string {
    return `${this.#read(key)}!==undefined`;
  }

  #regex(pattern: string): string {
    return this.#constant(this.#literal(compilePattern(pattern)));
  }

  #literal(value: unknown): string {
    return this.#serializer.expression(value);
  }

  #helper(module: string, name: string): string {
    return this.#literal(imported(ownModule(`validation/schema/${module}`), name));
  }

  #constant(source: string): string {
    const name = this.#constants.get(source) ?? `c${this.#constants.size}`;
    this.#constants.set(source, name);
    return name;
  }
}

/** The least power of ten that makes a decimal number whole. */
function scaleOf(number: number): string {
  const [digits = "", exponent = "0"] = number.toExponential().split("e");
  return `1e${Math.max(0, (digits.split(".")[1]?.length ?? 0) - Number(exponent))}`;
}
