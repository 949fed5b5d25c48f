import { dirname, resolve } from "node:path";
import type { UpstreamRef } from "../../model/around.ts";
import type { Build, NestedPlugin, Trait } from "../../model/build.ts";
import type { Validator } from "../../model/schema.ts";
import type { Compilation } from "../compilation.ts";
import { identityOf } from "../config/identity.ts";
import { imported } from "../emit/code.ts";
import { parseAddresses } from "../expressions/addresses.ts";
import { parseCondition } from "../expressions/conditions.ts";
import { parseRegex } from "../expressions/regex.ts";
import type { Reporter } from "../expressions/reporter.ts";
import { parseTemplate, parseVariable } from "../expressions/variables.ts";
import { checkReachable } from "../reachability.ts";
import { dialectOf } from "../schema/dialect.ts";
import { sampleOf } from "../schema/sample.ts";
import type { Located } from "../source/located.ts";
import type { Upstreams } from "../upstreams.ts";
import type { Links } from "./links.ts";
import type { SecretReferences } from "./secret-references.ts";

/** The uses that have declared each trait. */
export type Traits = Readonly<Record<Trait, Set<number>>>;

/** What stays the same wherever in a plugin's options a `Build` stands. */
export interface BuildScope
  extends Pick<Build, "owner" | "metadata" | "hasMetadata" | "shared" | "consumers"> {
  readonly compilation: Compilation;
  /** The plugin's file. */
  readonly module: string;
  readonly secrets: SecretReferences;
  readonly upstreams: Upstreams;
  readonly links: Links;
  readonly traits: Traits;
  /** The position that the use will have in the model. */
  readonly use: number;
  nest(name: string, options: Located, role: "authentication" | undefined): NestedPlugin | undefined;
}

export function buildAt(reporter: Reporter, scope: BuildScope): Build {
  const { owner, metadata, shared, consumers, compilation, links, use } = scope;
  return {
    owner,
    metadata,
    hasMetadata: scope.hasMetadata,
    shared,
    consumers,
    hasGroup: (id) =>
      compilation.config
        .at("consumer_groups")
        .items()
        .some((group) => identityOf(group) === id),
    target: compilation.target,
    at: (...path) => buildAt(reporter.at(...path), scope),
    error: (message, hint) => reporter.error(message, hint),
    warn: (message, hint) => reporter.warn(message, hint),
    variable: (name) => parseVariable(name, reporter),
    template: (text) => scope.secrets.noteTemplate(reporter.node, parseTemplate(text, reporter)),
    condition: (items) => parseCondition(items, reporter),
    regex: (source, flags = "") => parseRegex(source, flags, reporter),
    addresses: (list) => parseAddresses(list, reporter),
    schema: (schema) => inlineSchema(schema, reporter, compilation),
    sample: (schema) => inlineSample(schema, reporter, compilation),
    operations: (visit) => links.visits.push({ use, reporter, visit }),
    upstream(value): UpstreamRef {
      const ref = scope.upstreams.forPlugin(value, reporter.node);
      links.upstreams.push({ use, index: ref.index });
      return ref;
    },
    proto: (id) => compilation.protos.find(reporter.node as Located<string>, id),
    import: (module, name) => imported(resolve(dirname(scope.module), module), name),
    plugin: (name, role) => scope.nest(name, reporter.node, role),
    callsAddress: (address) => checkReachable(address, compilation.target, reporter),
    declare: (trait) => void scope.traits[trait].add(use),
    revealsHeader: (name) => links.revealed.push({ use, reporter, name }),
    callsRoute: (method, target) => links.calls.push({ use, reporter, method, target }),
    exposesEndpoint: (path) => links.exposures.push({ use, reporter, path }),
    chargesQuota: (name) => links.charges.push({ use, reporter, name }),
    trustsProvider: (scopes = []) => links.providers.push({ use, scopes }),
    readsVault: () =>
      scope.secrets.vaults.useMain() || reporter.error("needs a top-level `vault` in the config"),
  };
}

function inlineSchema(schema: unknown, reporter: Reporter, { schemas }: Compilation): Validator {
  const result = schemas.add({ file: reporter.node.origin.value.file.path, schema, defaultDraft: "7" });
  if ("validator" in result) {
    for (const { inline, path, message } of result.warnings)
      reporter.at(...(inline ? path : [])).warn(`is doubtful: ${message}`);
    return result.validator;
  }
  for (const { inline, path, message } of result.problems) {
    reporter.at(...(inline ? path : [])).error(`is not a valid schema: ${message}`);
  }
  return imported("", "");
}

/** The schema is not given a validator, so it stays out of the bundle. */
function inlineSample(schema: unknown, reporter: Reporter, { schemas: { graph } }: Compilation): unknown {
  const root = graph.documents.inline(reporter.node.origin.value.file.path, schema, dialectOf("7"));
  const { id, problems } = graph.add(root, {});
  for (const { inline, path, message } of problems)
    reporter.at(...(inline ? path : [])).error(`is not a valid schema: ${message}`);
  if (problems.length > 0) return undefined;
  const sample = sampleOf(graph, id, { values: 10_000, trustsExamples: true });
  if (!sample) reporter.error("is a schema for which no value could be made up", "give it an `example`");
  return sample?.value;
}
