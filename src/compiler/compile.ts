// The compiler's main steps: read the config, check its shape, compile each section, and emit the Worker.

import type { GatewayModel, Platform } from "../model/gateway.ts";
import type { SchemaNode } from "../model/schema-node.ts";
import { ADMIN_TOKEN, MANAGE_TOKEN } from "../model/secret.ts";
import { compileAccounts } from "./accounts/accounts.ts";
import type { Compilation } from "./compilation.ts";
import { type ReadOptions, readConfig } from "./config/read.ts";
import type { Config } from "./config/schema.ts";
import { compileConsumers, usernamesOf } from "./consumers.ts";
import { imported, ownModule } from "./emit/code.ts";
import { emitWorker, hashOf, type WorkerEntry } from "./emit/worker.ts";
import { compileEndpoints } from "./endpoints.ts";
import { bodyFieldsOf } from "./expressions/body-fields.ts";
import { type Catalogue, loadCatalogue } from "./plugins/catalogue.ts";
import { warnOfErasedLimits } from "./plugins/erased-limits.ts";
import { compileGlobalRules, compileMetadata } from "./plugins/global.ts";
import { warnOfIdleCharges } from "./plugins/idle-charges.ts";
import { checkLinks } from "./plugins/links.ts";
import { visitOperations } from "./plugins/operations.ts";
import { Plugins, type WrittenCredential } from "./plugins/plugins.ts";
import { checkRevealedHeaders } from "./plugins/revealed-headers.ts";
import { type StateUses, stateOf } from "./plugins/state.ts";
import { checkVariables } from "./plugins/variables.ts";
import { loadProtos } from "./protos/protos.ts";
import { type Diagnostic, Report } from "./report.ts";
import { warnOfHidden } from "./routing/hidden.ts";
import { compileLooseMatches, findPairs } from "./routing/loose-matches.ts";
import { markRoutes } from "./routing/marks.ts";
import { Protections } from "./routing/protections.ts";
import { type RouteDraft, Routes } from "./routing/routes.ts";
import { warnOfShadows } from "./routing/shadows.ts";
import { buildTable } from "./routing/table.ts";
import { SchemaSet } from "./schema/schema-set.ts";
import { Files } from "./source/files.ts";
import type { Located } from "./source/located.ts";
import { Upstreams } from "./upstreams.ts";

export interface CompileOptions extends ReadOptions {
  readonly platform: Platform;
  /** File contents by path, which are read in place of what is on disk. */
  readonly unsaved?: ReadonlyMap<string, Uint8Array>;
  /** Where to look for a file that is not beside the config. */
  readonly workingFolder?: string;
  /** Told what the compiler is about to do. */
  readonly onStep?: (step: string) => void;
}

export interface CompileResult {
  readonly diagnostics: readonly Diagnostic[];
  /** The files that the result depends on. */
  readonly consulted: ReadonlySet<string>;
  /** Absent if there is an error. */
  readonly gateway?: CompiledGateway;
}

export interface CompiledGateway {
  readonly model: GatewayModel;
  /** One for each of the model's routes. */
  readonly drafts: readonly RouteDraft[];
  /** Where each of the model's plugin uses is written, and its options with their defaults. */
  readonly useSources: readonly Located[];
  readonly nestedSources: Plugins["nestedSources"];
  readonly config: Located<Config>;
  readonly catalogue: Catalogue;
  /** Every credential, also those of plugins that the bundle leaves out. */
  readonly credentials: readonly WrittenCredential[];
  /** The schemas behind the model's validators. */
  readonly schemaNodes: readonly SchemaNode[];
  readonly secretNames: readonly string[];
  readonly state: StateUses;
  /** The Worker's source. */
  bundle(entry?: WorkerEntry): Promise<string>;
}

export async function compile(options: CompileOptions): Promise<CompileResult> {
  const files = new Files(options);
  const report = new Report();
  const config = readConfig(options, files, report);
  const schemas = new SchemaSet((file) => files.data(file));
  const { target } = options.platform;
  const protos = config && (await loadProtos({ config, files, report }));
  const gateway =
    protos &&
    (await compileGateway(
      { config, target, files, report, schemas, protos, secretNames: new Set() },
      options,
    ));
  return { diagnostics: report.diagnostics, consulted: files.consulted, gateway };
}

async function compileGateway(
  compilation: Compilation,
  options: CompileOptions,
): Promise<CompiledGateway | undefined> {
  const { config, report, schemas, files } = compilation;
  const upstreams = new Upstreams(compilation);
  const plugins = new Plugins(compilation, await loadCatalogue(compilation), usernamesOf(config), upstreams);
  options.onStep?.("Compiling routes, plugins and schemas");
  compileMetadata(compilation, plugins);
  const globalUses = compileGlobalRules(compilation, plugins);
  const { consumers, groups } = compileConsumers(compilation, plugins);
  const { drafts, predicates, contracts, policies, mcp } = new Routes(
    compilation,
    plugins,
    upstreams,
    globalUses,
  );
  const callersUses = [...consumers, ...Object.values(groups ?? {})].flatMap((each) => each.uses ?? []);
  visitOperations(plugins.links, drafts, [...globalUses, ...callersUses]);
  const endpoints = compileEndpoints(compilation);
  const accounts = compileAccounts(compilation, plugins.links.charges, endpoints);
  const vault = plugins.secrets.finish();
  checkVariables(report, plugins.catalogue, plugins.loaded);
  const hasRoutes = [config, ...config.at("services").items()].some((each) => each.value.routes?.length);
  if (!hasRoutes && !options.mayBeEmpty && !report.hasErrors)
    report.error(config.at("routes").name, "the config has no routes");
  if (report.hasErrors) return undefined;

  options.onStep?.(`Ordering ${drafts.length} routes`);
  const table = buildTable(drafts.map((draft) => draft.matching));
  warnOfShadows(drafts, table, report);
  const routes = drafts.map((draft) => draft.route);
  const protections = new Protections(routes, plugins, upstreams.pool.members, policies.members);
  const pairs = findPairs(drafts, table, protections);
  warnOfHidden(drafts, endpoints, report);
  const secretNames = [...compilation.secretNames].sort();
  const state = {
    ...stateOf(
      Object.keys(plugins.loaded).flatMap((name) => plugins.catalogue.get(name) ?? []),
      plugins.optionsOf,
      secretNames,
    ),
    ...accounts?.state,
  };
  const content: Omit<GatewayModel, "hash"> = {
    environment: options.environment,
    platform: options.platform,
    endpoints,
    table,
    looseMatches: config.value.global?.exact_paths ? undefined : compileLooseMatches(pairs, protections),
    routes: markRoutes(
      routes,
      drafts,
      { predicates: predicates.members, globalUses, consumers },
      plugins,
      protections,
      pairs,
    ),
    predicates: predicates.members,
    contracts: contracts.members,
    upstreams: upstreams.pool.members,
    policies: policies.members,
    plugins: plugins.loaded,
    uses: plugins.uses,
    globalUses,
    consumers,
    groups,
    asProblem:
      config.value.global?.error_format === "problem"
        ? imported(ownModule("worker/response/problem-format"), "asProblem")
        : undefined,
    secretNames:
      endpoints.metrics || endpoints.console ? [ADMIN_TOKEN, MANAGE_TOKEN, ...secretNames] : secretNames,
    vault,
    accounts: accounts?.open,
    mcp: mcp.model,
    openState:
      Object.keys(state).length > 0 ? imported(ownModule("worker/state/client"), "openState") : undefined,
    bodyFields: bodyFieldsOf([
      ...[...predicates.members, ...plugins.uses].filter((each) => each.readsBody),
      ...upstreams.pool.members.filter((each) => each.hashReadsBody),
    ]),
  };
  warnOfErasedLimits(content, plugins, report, config.has("consumer_store"));
  warnOfIdleCharges(content, plugins, report);
  checkRevealedHeaders(plugins);
  checkLinks(plugins.links, content, plugins.catalogue);
  if (report.hasErrors) return undefined;

  const hasDocuments = drafts.some(({ at }) => at.has("openapi"));
  options.onStep?.("Generating validators");
  const schemaModule = schemas.emit();
  const model = { hash: hashOf(content, schemaModule), ...content };
  return {
    model,
    drafts,
    useSources: plugins.sources,
    nestedSources: plugins.nestedSources,
    config,
    catalogue: plugins.catalogue,
    credentials: plugins.credentials,
    schemaNodes: schemas.graph.nodes,
    secretNames,
    state,
    bundle: (entry) =>
      emitWorker(model, { state, hasDocuments, api: accounts?.api }, schemaModule, files.consulted, entry),
  };
}
