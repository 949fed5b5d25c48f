import type { Contract } from "../../model/contract.ts";
import type { Policy } from "../../model/gateway.ts";
import type { TrieNode } from "../../model/routing.ts";
import type { Compilation } from "../compilation.ts";
import { OPERATION, type OperationConfig, type RouteConfig } from "../config/schema.ts";
import { checkShape } from "../config/shape.ts";
import { didYouMean } from "../report.ts";
import type { Conditions, Matching } from "../routing/matching.ts";
import { buildTrie } from "../routing/table.ts";
import { inside, type Site } from "../schema/documents.ts";
import type { Files } from "../source/files.ts";
import { type Key, Located, type Origin, setMember } from "../source/located.ts";
import type { OpenApiDocument, OperationSite } from "./document.ts";
import { type PlacedOperation, placeUnder, type Specification } from "./specification.ts";
import { mayOverlap, parseTemplate, sourcesIn } from "./templates.ts";

const EXTENSION = "x-gatehouse";

export interface MountedOperation {
  /** Its `operationId`, or else its method and path. No two in a mount have the same. */
  readonly identity: string;
  readonly site: OperationSite;
  readonly matching: Matching;
  /** What the mount's `operations` and the document's `x-gatehouse` say of it, the winner first. */
  readonly overrides: readonly Located<OperationConfig>[];
  /** The paths of the operations that are left out, and that this one would otherwise take. */
  readonly leftOut: TrieNode | undefined;
  contract(policy: Policy): Contract;
}

/** The operations of a mount, in the order in which they are tried. `prefix` is its service's. */
export function mountedOperations(
  route: Located<RouteConfig>,
  specification: Specification,
  prefix: string,
  conditions: Conditions,
  compilation: Compilation,
): MountedOperation[] {
  const { document } = specification;
  if (typeof document === "string") return [];
  checkMount(route, specification, document, compilation);

  const operations: MountedOperation[] = [];
  const leftOut: PlacedOperation[] = [];
  for (const { operation, pattern } of placeUnder(prefix + document.basePath, document)) {
    const { id, method, template, site } = operation;
    const written = route.at("operations");
    const overrides = [
      ...[id, `${method} ${template}`].flatMap((key) =>
        key === undefined ? [] : (written.at(key) as Located),
      ),
      extensionOf(site, compilation),
    ].filter((each) => each?.value) as Located<OperationConfig>[];
    if (overrides.find(({ value }) => value.enabled !== undefined)?.value.enabled === false) {
      leftOut.push({ operation, pattern });
      continue;
    }
    const hidden = leftOut
      .filter(
        (each) => each.operation.method === method && mayOverlap(each.pattern.segments, pattern.segments),
      )
      .map((each) => parseTemplate(each.pattern.text.toLowerCase()));
    operations.push({
      identity: document.keyOf(operation),
      site: operation,
      matching: { kind: "template", patterns: [pattern], methods: [method], ...conditions },
      overrides,
      leftOut: hidden.length > 0 ? buildTrie(hidden) : undefined,
      contract: (policy) => specification.contractOf(document, operation, sourcesIn(pattern), policy),
    });
  }
  return operations;
}

function checkMount(
  route: Located<RouteConfig>,
  specification: Specification,
  document: OpenApiDocument,
  { report }: Compilation,
): void {
  const { name } = specification;
  for (const { problem, key = "" } of document.problems) {
    if (route.value.operations?.[key]?.enabled !== false)
      specification.fail(problem, `OpenAPI error in ${name}: `, key);
  }
  if (document.operations.length + document.problems.length === 0)
    report.error(route.at("openapi"), `${name} has no operations to mount`);
  const single = [route.at("method"), route.at("methods"), route.at("openapi").at("operation_id")];
  for (const key of single.filter((each) => each.value !== undefined)) {
    report.error(
      key.name,
      `\`${key.path.at(-1)}\` needs a \`path\``,
      "or leave it out, to mount every operation",
    );
  }

  const keys = document.operations.flatMap(({ id, method, template }) =>
    [id ?? [], `${method} ${template}`].flat(),
  );
  keys.push(...document.problems.flatMap(({ key }) => key ?? []));
  for (const [key, override] of route.at("operations").entries()) {
    if (!keys.includes(key))
      report.error(override.name, `${name} has no operation \`${key}\``, didYouMean(key, keys));
  }
  // Report settings that are in the wrong place: ignoring them could silently drop a guard.
  for (const holder of [document.root, ...document.operations.map(({ item }) => item)]) {
    const { value, path, resource } = inside(holder, EXTENSION);
    if (value === undefined) continue;
    const place = specification.place({ file: resource.document.file, path });
    report.defect(
      place,
      `\`${EXTENSION}\` has no effect here`,
      "put it on an operation, or its settings on the mount",
    );
  }
}

function extensionOf(operation: Site, { files, report }: Compilation): Located | undefined {
  const site = inside(operation, EXTENSION);
  if (site.value === undefined || site.value === null) return undefined;
  const copy = locatedCopy(site.value, site.resource.document.file, site.path, files);
  const extension = new Located(copy.value, copy.origin, [EXTENSION]);
  checkShape(extension, OPERATION, report);
  return extension;
}

/** Makes a copy, because checking options changes them and a document may be mounted twice. */
function locatedCopy(
  original: unknown,
  file: string,
  path: readonly Key[],
  files: Files,
): { value: unknown; origin: Origin } {
  const place = files.place(file, path);
  const origin = { key: place, value: place };
  if (typeof original !== "object" || original === null) return { value: original, origin };
  const value = Array.isArray(original) ? [] : {};
  for (const [name, member] of Object.entries(original)) {
    const key = Array.isArray(original) ? Number(name) : name;
    const copy = locatedCopy(member, file, [...path, key], files);
    setMember(value, key, copy.value, copy.origin);
  }
  return { value, origin };
}
