import type { ExampleResponse } from "../../model/build.ts";
import type { Contract } from "../../model/contract.ts";
import type { Policy } from "../../model/gateway.ts";
import { foldPattern } from "../../routing/spellings.ts";
import type { documentContract, operationContract } from "../../validation/openapi/contract.ts";
import type { Operation } from "../../validation/openapi/operation.ts";
import type { Compilation } from "../compilation.ts";
import type { RouteConfig } from "../config/schema.ts";
import { unusable } from "../contracts.ts";
import { type Call, call, imported, ownModule } from "../emit/code.ts";
import { didYouMean } from "../report.ts";
import type { Matching } from "../routing/matching.ts";
import type { Pattern } from "../routing/patterns.ts";
import { buildTrie } from "../routing/table.ts";
import type { SchemaProblem } from "../schema/graph.ts";
import { MissingFile } from "../source/files.ts";
import type { Located } from "../source/located.ts";
import { type Place, ReadError } from "../source/source-file.ts";
import { fieldsOf, OpenApiDocument, type OperationSite } from "./document.ts";
import { exampleResponse } from "./examples.ts";
import { compileOperation, type PathSources } from "./operation.ts";
import { OperationReader } from "./operation-reader.ts";
import { byPrecedence, covers, mayOverlap, parseTemplate, sourcesIn, sourcesThrough } from "./templates.ts";

const CONTRACTS = ownModule("validation/openapi/contract");

export interface PlacedOperation {
  readonly operation: OperationSite;
  readonly pattern: Pattern;
}

/** The operations of a document under a path, in the order in which they are tried. */
export function placeUnder(base: string, { operations }: OpenApiDocument): PlacedOperation[] {
  return operations
    .map((operation) => ({ operation, pattern: parseTemplate(base + operation.template) }))
    .sort((a, b) => byPrecedence(a.pattern, b.pattern));
}

export function nameOf({ method, template, id }: OperationSite): string {
  return `${method} ${template}${id === undefined ? "" : ` (${id})`}`;
}

/** Whether the contract of an operation has path parameters to check. */
export function checksPath(contract: Contract | undefined): boolean {
  const operation = (contract as Call | undefined)?.args[0] as Operation | undefined;
  return operation?.parameters?.some((parameter) => parameter.in === "path") ?? false;
}

/** A route with `openapi` and no path of its own stands for every operation of the document. */
export function isMount(route: Located<RouteConfig>): boolean {
  return route.has("openapi") && !["path", "uri", "uris"].some((key) => route.has(key));
}

/** A document as one route names it. */
export class Specification {
  /** As the config spells it. */
  readonly name: string;
  /** If it could not be read, what clients are told instead. */
  readonly document: OpenApiDocument | string;
  /** Set by `contractOfRoute`, if the route stands for one operation. */
  soleOperation: OperationSite | undefined;
  readonly #at: Located;
  readonly #compilation: Compilation;
  readonly #severity: "error" | "defect";

  /**
   * A fault that only makes a single route unusable is an error for a mount. `opened` holds the documents
   * read so far.
   */
  constructor(route: Located<RouteConfig>, compilation: Compilation, opened: Map<string, OpenApiDocument>) {
    const { files, schemas, report } = compilation;
    const written = route.at("openapi");
    const at = (typeof written.value === "string" ? written : written.at("spec")) as Located<
      string | undefined
    >;
    this.name = at.value ?? "";
    this.#at = at;
    this.#compilation = compilation;
    this.#severity = isMount(route) ? "error" : "defect";
    const file = files.find(at);
    try {
      const document =
        opened.get(file) ?? new OpenApiDocument(schemas.graph.documents, file, files.data(file));
      opened.set(file, document);
      const fatal = document.problems.filter(({ key }) => key === undefined);
      const [message] = fatal.map(({ problem }) =>
        this.fail(problem, `Invalid OpenAPI spec in ${this.name}: `),
      );
      this.document = message ?? document;
    } catch (error) {
      if (!(error instanceof ReadError)) throw error;
      this.document = `Invalid OpenAPI spec in ${this.name}: ${error.message}`;
      if (error instanceof MissingFile)
        report.error(at, `OpenAPI file not found: ${this.name}`, "files are sought beside the config");
      else report[this.#severity](error.place ?? at, this.document, error.hint);
    }
  }

  /** Reports a problem, and returns its message. `key` names, in a mount's `operations`, what it breaks. */
  fail(problem: SchemaProblem, lead: string, key?: string): string {
    const spelt = /^[a-z_][\w.-]*$/i.test(key ?? "") ? key : JSON.stringify(key);
    const hint =
      key !== undefined && this.#severity === "error"
        ? `mend it, or leave it out of the mount: \`operations: { ${spelt}: { enabled: false } }\``
        : undefined;
    this.#compilation.report[this.#severity](this.place(problem), lead + problem.message, hint);
    return lead + problem.message;
  }

  place({ file, path }: Pick<SchemaProblem, "file" | "path">): Place | Located {
    const { files } = this.#compilation;
    return files.consulted.has(file) ? files.place(file, path) : this.#at;
  }

  contractOf(
    document: OpenApiDocument,
    operation: OperationSite,
    sources: PathSources,
    policy: Policy,
  ): Contract {
    const reader = new OperationReader(document, operation, this.#compilation.schemas, policy);
    const compiled = compileOperation(reader, sources);
    for (const warning of reader.warnings)
      this.#compilation.report.warn(this.place(warning), warning.message);
    const [message] = reader.problems.map((problem) =>
      this.fail(problem, `OpenAPI error in ${this.name}: ${nameOf(operation)}: `, document.keyOf(operation)),
    );
    if (message !== undefined) return unusable("openapi", message);
    return call(imported<typeof operationContract>(CONTRACTS, "operationContract"), compiled);
  }

  exampleOf(
    operation: OperationSite,
    status: number | undefined,
    policy: Policy,
  ): ExampleResponse | undefined {
    const { schemas, report } = this.#compilation;
    const reader = new OperationReader(this.document as OpenApiDocument, operation, schemas, policy);
    const example = exampleResponse(reader, status);
    for (const warning of reader.warnings) report.warn(this.place(warning), warning.message);
    for (const problem of reader.problems)
      this.fail(problem, `OpenAPI error in ${this.name}: ${nameOf(operation)}: `);
    return example;
  }

  /** The contract of a route that has a path of its own. `prefix` is its service's. */
  contractOfRoute(route: Located<RouteConfig>, matching: Matching, prefix: string, policy: Policy): Contract {
    const { document } = this;
    if (typeof document === "string") return unusable("openapi", document);
    const id = route.at("openapi").at("operation_id") as Located<string | undefined>;
    const contractOf = (operation: OperationSite, sources: PathSources): Contract => {
      if (fieldsOf(operation.site)["x-gatehouse"] !== undefined) {
        const message = `the \`x-gatehouse\` of ${nameOf(operation)} applies only where the whole document is mounted`;
        this.#compilation.report.warn(this.#at, message, "give this route its own `plugins` and `config`");
      }
      return this.contractOf(document, operation, sources, policy);
    };

    if (id.value !== undefined) {
      const operation = document.operations.find((each) => each.id === id.value);
      this.soleOperation = operation;
      if (operation)
        return contractOf(operation, sourcesThrough(matching.patterns, parseTemplate(operation.template)));
      const ids = document.operations.flatMap((each) => each.id ?? []);
      return this.#noOperation(document, id, `with the id '${id.value}'`, didYouMean(id.value, ids));
    }

    const { methods, patterns } = matching;
    const bases = new Set(["", document.basePath, prefix, prefix + document.basePath]);
    const candidates = [...bases]
      .flatMap((base) => placeUnder(base, document))
      .filter(({ operation }) => methods?.includes(operation.method) ?? true)
      .filter(({ pattern }) => patterns.some(({ segments }) => mayOverlap(segments, pattern.segments)));
    const compile = ({ operation, pattern }: PlacedOperation): Contract =>
      contractOf(operation, sourcesIn(pattern));
    const [first] = candidates;
    if (!first)
      return this.#noOperation(
        document,
        this.#at,
        `for ${methods ?? "any method at"} ${patterns.map((each) => each.text)}`,
      );
    // If the route has one literal path and several templates match it, the path parameters decide between
    // them.
    const isContested =
      candidates.length > 1 &&
      sourcesIn(first.pattern).size > 0 &&
      patterns.every((pattern) => sourcesIn(pattern).size === 0);
    const isOnlyChoice =
      !isContested &&
      methods?.length === 1 &&
      patterns.every(({ segments }) => covers(first.pattern.segments, segments));
    if (isOnlyChoice) {
      this.soleOperation = first.operation;
      return compile(first);
    }
    return call(
      imported<typeof documentContract>(CONTRACTS, "documentContract"),
      buildTrie(candidates.map(({ pattern }) => pattern)),
      candidates.map((candidate) => ({
        method: candidate.operation.method,
        literals: candidate.pattern.segments.filter((each) => typeof each === "string").length,
        contract: compile(candidate),
      })),
      `OpenAPI error in ${this.name}: there is no operation for this method and path`,
      this.#compilation.config.value.global?.exact_paths
        ? undefined
        : buildTrie(
            candidates.map(({ pattern }) => ({ ...pattern, segments: foldPattern(pattern.segments) })),
          ),
    );
  }

  #noOperation(document: OpenApiDocument, at: Located, which: string, hint?: string): Contract {
    // The operation may be in a path item that could not be read, so report those faults.
    for (const { problem } of document.problems) this.fail(problem, `OpenAPI error in ${this.name}: `);
    const message = `OpenAPI error in ${this.name}: there is no operation ${which}`;
    this.#compilation.report.defect(at, message, hint);
    return unusable("openapi", message);
  }
}
