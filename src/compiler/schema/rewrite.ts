// Checks one schema, in any draft, and restates it as a `SchemaNode`.
import { compilePattern, type JsonType, type NodeId, type SchemaNode } from "../../model/schema-node.ts";
import { isObject } from "../../validation/schema/table.ts";
import { doubtAboutRegex } from "../regex/plan.ts";
import type { Context, KeywordProblem, Surroundings } from "./context.ts";
import { standardDialect } from "./dialect.ts";
import { inside, type Path, type Site } from "./documents.ts";
import { isKnownFormat } from "./formats.ts";
import { doubtAbout, expectedOf, isMisplacedReference, keywordIn, slipFor } from "./keywords.ts";
import { admitNull, discriminate, isChoiceOf, optionalNames } from "./openapi-rules.ts";
import { translatePattern } from "./patterns/translate.ts";

const TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"];

export class Rewrite {
  readonly findings: KeywordProblem[] = [];
  readonly definitions: NodeId[] = [];
  readonly #graph: Surroundings;
  readonly #schema: Site;
  readonly #source: Record<string, unknown>;
  readonly #context: Context;
  readonly #node: SchemaNode & Record<string, unknown> = {};
  readonly #optional: readonly string[];

  constructor(graph: Surroundings, schema: Site, context: Context) {
    this.#graph = graph;
    this.#schema = schema;
    this.#source = isObject(schema.value) ? schema.value : {};
    this.#context = context;
    this.#optional = optionalNames(graph.documents, schema, context);
  }

  run(): SchemaNode {
    const { value, resource } = this.#schema;
    const { dialect } = resource;
    if (typeof value === "boolean") return value ? {} : { never: true };
    if (!isObject(value)) {
      this.#report([], "a schema must be an object, true or false");
      return {};
    }
    const isOnlyReference = value.$ref !== undefined && (dialect.version <= 7 || dialect.isEarlyOpenApi);
    for (const name of isOnlyReference ? ["$ref"] : Object.keys(value)) {
      const keyword = keywordIn(dialect, name);
      const doubt = keyword ? undefined : doubtAbout(name, dialect);
      if (doubt) this.#report([name], doubt, true);
      if (!keyword || this.#takeOlderForm(name, value[name])) continue;
      const held = this.#site([name]).value;
      const expected = expectedOf(keyword, held);
      if (isMisplacedReference(name, held)) {
        if (this.#resolve([name], held.$ref)) this.#report([name], `\`${name}\` refers back to itself`);
      } else if (expected) this.#report([name], `\`${name}\` must be ${expected}`);
      else this.#take(name, held, keyword.shape);
    }
    this.#tidy();
    const isNullable = dialect.isEarlyOpenApi && (value.nullable === true || value["x-nullable"] === true);
    return isNullable ? admitNull(this.#graph, this.#node) : this.#node;
  }

  /** Takes the spellings of earlier drafts, which OpenAPI documents of every version use. */
  #takeOlderForm(name: string, value: unknown): boolean {
    const { version } = this.#schema.resource.dialect;
    const isOpenApi = this.#context.direction !== undefined;
    if (name.startsWith("exclusiveM") && typeof value === "boolean" && (version === 4 || isOpenApi)) {
      const bound = this.#source[name === "exclusiveMinimum" ? "minimum" : "maximum"];
      if (value && typeof bound === "number") this.#node[name] = bound;
    } else if (name === "items" && Array.isArray(value)) {
      if (version === 2020 && !isOpenApi)
        this.#report([name], "in 2020-12, a list of schemas goes in `prefixItems`");
      this.#node.prefixItems = value.map((_, index) => this.#child([name, index]));
      if (this.#source.additionalItems !== undefined) this.#node.items = this.#child(["additionalItems"]);
    } else if (name === "required" && typeof value === "boolean" && isOpenApi) {
      if (value)
        this.#report(
          [name],
          "`required: true` is ignored here; list the name in the object's `required`",
          true,
        );
    } else return false;
    return true;
  }

  #take(name: string, value: unknown, shape: string): void {
    const node = this.#node;
    switch (name) {
      case "$ref":
      case "$dynamicRef":
      case "$recursiveRef":
        this.#takeReference(name, value as string);
        return;
      case "$schema":
        if (/json-schema\.org\/draft/.test(value as string) && !standardDialect(value as string)) {
          this.#report([name], "this draft is not supported; the drafts are 4, 6, 7, 2019-09 and 2020-12");
        }
        return;
      case "$defs":
      case "definitions":
        if (this.#context.direction) return;
        for (const key of Object.keys(value as object)) this.definitions.push(this.#child([name, key]));
        return;
      case "type":
        this.#takeType(value);
        return;
      case "format":
        if (!this.#context.ignoresFormats && isKnownFormat(value as string)) node.format = value as string;
        return;
      case "required":
        node.required = [...new Set(value as string[])].filter((key) => !this.#optional.includes(key));
        return;
      case "allOf":
        for (const index of (value as unknown[]).keys()) this.#demand(this.#inherited(index));
        return;
      case "anyOf":
      case "oneOf":
        if (!this.#context.isParent) this.#takeChoice(name, value as unknown[]);
        return;
      case "dependencies":
      case "dependentRequired":
      case "dependentSchemas":
        this.#takeDependencies(name, value as Record<string, unknown>);
        return;
      case "additionalItems":
        return;
      case "pattern":
        node.pattern = this.#pattern([name], value as string);
        if (node.pattern !== value) node.writtenPattern = value as string;
        return;
      case "patternProperties":
        this.#takePatternProperties(Object.keys(value as object));
        return;
    }
    if (shape === "schema") node[name] = this.#child([name], name === "then" || name === "else");
    else if (shape === "schemas")
      node[name] = (value as unknown[]).map((_, index) => this.#child([name, index]));
    else if (shape === "schemaMap") {
      node[name] = Object.fromEntries(
        Object.keys(value as object).map((key) => [key, this.#child([name, key])]),
      );
    } else node[name] = value;
  }

  #takeReference(name: string, reference: string): void {
    let target = this.#resolve([name], reference);
    if (!target) return;
    if (name !== "$ref") {
      const anchor = reference.split("#")[1] ?? "";
      const isDynamic = target.resource.dynamicAnchors.get(anchor)?.value === target.value;
      if (isDynamic) target = this.#context.scope?.get(anchor) ?? target;
    }
    this.#demand(this.#graph.reach(target, { ...this.#context, optional: this.#optional }));
  }

  #takeType(value: unknown): void {
    const isEarlyOpenApi = this.#schema.resource.dialect.isEarlyOpenApi;
    const types = [value].flat().map((type) => (type === "file" && isEarlyOpenApi ? "string" : type));
    if (types.length === 0) this.#report(["type"], "`type` must name at least one type");
    for (const type of types) {
      if (TYPES.includes(type as string)) continue;
      const meant = slipFor(typeof type === "string" ? type : JSON.stringify(type), TYPES);
      const hint = meant ? `did you mean "${meant}"?` : `it must be one of ${TYPES.join(", ")}`;
      this.#report(["type"], `unknown type ${JSON.stringify(type)}; ${hint}`);
    }
    this.#node.type = [...new Set(types as JsonType[])];
  }

  #takeChoice(name: "anyOf" | "oneOf", branches: readonly unknown[]): void {
    const isChosenByTag = this.#context.direction && (name === "oneOf" || this.#source.oneOf === undefined);
    const picked =
      isChosenByTag &&
      discriminate(this.#graph, this.#schema, name, {
        reach: (branch) => this.#graph.reach(branch, this.#childContext(true)),
        resolve: (steps, reference) => this.#resolve(steps, reference),
      });
    if (picked) {
      this.#demand(this.#graph.place(picked));
      return;
    }
    this.#node[name] = branches.map((branch, index) => {
      // A branch that asks only for optional names would match everything, and so spoil a `oneOf`.
      const required = isObject(branch) && Array.isArray(branch.required) ? branch.required : undefined;
      return this.#child([name, index], !required?.every((key) => this.#optional.includes(key)));
    });
  }

  #takeDependencies(name: string, dependencies: Record<string, unknown>): void {
    const node = this.#node;
    for (const [key, dependency] of Object.entries(dependencies)) {
      if (!Array.isArray(dependency) || name === "dependentSchemas") {
        const earlier = Object.hasOwn(node.dependentSchemas ?? {}, key)
          ? [node.dependentSchemas?.[key] as NodeId]
          : [];
        const id = this.#graph.place({ allOf: [...earlier, this.#child([name, key], true)] });
        node.dependentSchemas = { ...node.dependentSchemas, [key]: id };
      } else if (dependency.every((item) => typeof item === "string")) {
        const earlier = Object.hasOwn(node.dependentRequired ?? {}, key) ? node.dependentRequired?.[key] : [];
        node.dependentRequired = { ...node.dependentRequired, [key]: [...(earlier ?? []), ...dependency] };
      } else this.#report([name, key], "a dependency must be a schema or a list of property names");
    }
  }

  #takePatternProperties(keys: readonly string[]): void {
    const ids = new Map<string, NodeId>();
    for (const key of keys) {
      const pattern = this.#pattern(["patternProperties", key], key);
      const [earlier, id] = [ids.get(pattern), this.#child(["patternProperties", key])];
      ids.set(pattern, earlier === undefined ? id : this.#graph.place({ allOf: [earlier, id] }));
    }
    this.#node.patternProperties = Object.fromEntries(ids);
  }

  /** The pattern in JavaScript's dialect. */
  #pattern(steps: Path, written: string): string {
    try {
      const pattern = translatePattern(written);
      const doubt = doubtAboutRegex(compilePattern(pattern), false);
      if (doubt) this.#report(steps, `this pattern ${doubt}`, true);
      return pattern;
    } catch (error) {
      this.#report(steps, (error as Error).message);
      return written;
    }
  }

  /** Drops what has no effect, so that equal schemas look equal. */
  #tidy(): void {
    const node = this.#node;
    const drop = (...names: string[]): void => {
      for (const name of names) delete node[name];
    };
    if (node.if === undefined) drop("then", "else");
    if (node.contains === undefined) drop("minContains", "maxContains");
    if (this.#source.exclusiveMinimum === true) drop("minimum");
    if (this.#source.exclusiveMaximum === true) drop("maximum");
    if (node.required?.length === 0) drop("required");
    if (!node.uniqueItems) drop("uniqueItems");
    const { dialect, document } = this.#schema.resource;
    if (node.contains !== undefined && dialect.version < 2020 && document.usesUnevaluatedItems) {
      // Before 2020-12, `contains` evaluated no item. Nor does anything under `not`.
      const contains = Object.fromEntries(Object.entries(node).filter(([name]) => /contains$/i.test(name)));
      drop(...Object.keys(contains));
      const graph = this.#graph;
      this.#demand(graph.place({ not: graph.place({ not: graph.place(contains) }) }));
    }
  }

  #inherited(index: number): NodeId {
    const member = inside(this.#schema, "allOf", index);
    const isParent = this.#context.direction && isChoiceOf(this.#graph.documents, member, this.#schema);
    return this.#graph.reach(member, { ...this.#childContext(true), isParent: isParent || undefined });
  }

  #child(steps: Path, isSameValue = false): NodeId {
    return this.#graph.reach(this.#site(steps), this.#childContext(isSameValue));
  }

  #site([keyword, ...steps]: Path): Site {
    if (keyword === undefined) return this.#schema;
    return this.#graph.documents.within(this.#schema, String(keyword), ...steps);
  }

  #childContext(isSameValue: boolean): Context {
    const { scope, direction, ignoresFormats } = this.#context;
    return { scope, direction, ignoresFormats, optional: isSameValue ? this.#optional : [] };
  }

  #demand(id: NodeId): void {
    this.#node.allOf = [...(this.#node.allOf ?? []), id];
  }

  #resolve(steps: Path, reference: string): Site | undefined {
    try {
      return this.#graph.documents.resolve(reference, this.#schema.resource);
    } catch (error) {
      this.#report(steps, `cannot resolve \`${reference}\`: ${(error as Error).message}`);
      return undefined;
    }
  }

  #report(steps: Path, message: string, isWarning = false): void {
    this.findings.push({ at: this.#site(steps), message, isWarning });
  }
}
