import type { Build } from "../../model/build.ts";
import {
  byPriority,
  type CompiledCredential,
  type LoadedPlugin,
  type PluginUse,
} from "../../model/gateway.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { kindOf } from "../../model/plugin.ts";
import { parseVaultReference } from "../../model/secret.ts";
import type { Compilation } from "../compilation.ts";
import type { PluginsConfig } from "../config/schema.ts";
import { checkShape } from "../config/shape.ts";
import { imported } from "../emit/code.ts";
import { Serializer } from "../emit/serialize.ts";
import { Reporter } from "../expressions/reporter.ts";
import { readsBody } from "../expressions/variables.ts";
import { isMap, Located } from "../source/located.ts";
import type { Upstreams } from "../upstreams.ts";
import { type BuildScope, buildAt, type Traits } from "./build.ts";
import { type Catalogue, ENFORCER, findPlugin, type KnownPlugin, MCP_ENDPOINT } from "./catalogue.ts";
import { isGuardWith } from "./guards.ts";
import type { Links } from "./links.ts";
import { compileMeta } from "./meta.ts";
import { hideSecrets, SecretReferences } from "./secret-references.ts";

/** The plugins that are written in one place: positions in `uses`, by name. */
export type PluginSet = ReadonlyMap<string, number>;

export interface WrittenCredential extends Omit<CompiledCredential, "options"> {
  readonly plugin: string;
  readonly options: Located;
}

interface Compiled {
  /** What the plugin's `create` will get. */
  readonly settings: unknown;
  readonly isGuard: boolean;
}

interface PluginState {
  metadata: unknown;
  hasMetadata?: true;
  metadataReferences: readonly string[];
  readonly shared: Map<string, unknown>;
  readonly credentials: CompiledCredential[];
  /** The options of each use, nested ones too. */
  readonly options: unknown[];
  isBundled: boolean;
}

/** Checks and compiles every use of a plugin in the config. */
export class Plugins {
  readonly catalogue: Catalogue;
  readonly uses: PluginUse[] = [];
  /** Where each use is written. */
  readonly sources: Located[] = [];
  /** For a use that runs other plugins: their names and options. */
  readonly nestedSources = new Map<number, [name: string, options: Located][]>();
  readonly credentials: WrittenCredential[] = [];
  readonly secrets: SecretReferences;
  readonly links: Links = {
    calls: [],
    exposures: [],
    upstreams: [],
    charges: [],
    providers: [],
    revealed: [],
    visits: [],
  };
  readonly traits: Traits = {
    protects: new Set(),
    decidesByMethod: new Set(),
    answersPreflights: new Set(),
    findsClient: new Set(),
    namesGroups: new Set(),
    readsWrittenRoute: new Set(),
  };
  /** For each use, what its plugin and those that it runs list as `trustedHeaders`. */
  readonly trustedHeaders = new Map<number, readonly string[]>();
  /** The plugins that a config may name. */
  readonly #nameable: Catalogue;
  readonly #compilation: Compilation;
  readonly #upstreams: Upstreams;
  readonly #consumers: ReadonlySet<string>;
  readonly #states = new Map<KnownPlugin, PluginState>();

  constructor(
    compilation: Compilation,
    catalogue: Catalogue,
    consumers: ReadonlySet<string>,
    upstreams: Upstreams,
  ) {
    this.#upstreams = upstreams;
    this.catalogue = new Map([
      ...catalogue,
      ...[ENFORCER, MCP_ENDPOINT].map((each) => [each.definition.name, each] as const),
    ]);
    this.#nameable = catalogue;
    this.#compilation = compilation;
    this.#consumers = consumers;
    this.secrets = new SecretReferences(compilation);
    // A custom plugin may be there for its endpoints alone.
    for (const plugin of catalogue.values()) if (plugin.isCustom) this.#state(plugin).isBundled = true;
  }

  /** The plugins that the bundle holds. */
  get loaded(): Record<string, LoadedPlugin> {
    const bundled = [...this.#states].filter(([, state]) => state.isBundled);
    return Object.fromEntries(
      bundled.map(([{ definition, module, isCustom }, { metadata, credentials }]) => [
        definition.name,
        { definition: imported(module, "default"), isCustom: isCustom || undefined, metadata, credentials },
      ]),
    );
  }

  readonly optionsOf = (plugin: KnownPlugin): unknown[] => this.#state(plugin).options;

  find(name: string, at: Located): KnownPlugin | undefined {
    return findPlugin(name, at, this.#nameable, this.#compilation);
  }

  /** Must come before the plugin's uses, which may depend on it. */
  setMetadata(plugin: KnownPlugin, written: Located): void {
    const { name, metadataSchema } = plugin.definition;
    if (!metadataSchema)
      this.#compilation.report.warn(written.name, `${name} has no metadata, so this has no effect`);
    const options = metadataSchema && this.#checked(plugin, written, metadataSchema);
    if (!options) return;
    this.#state(plugin).metadataReferences = this.secrets.note(options, metadataSchema, name);
    this.#state(plugin).metadata = options.value;
    this.#state(plugin).hasMetadata = true;
  }

  addAll(written: Located<PluginsConfig>, owner: string): PluginSet {
    return new Map(
      written.entries().flatMap(([name, options]) => {
        const plugin = this.find(name, options.name);
        return plugin ? [[name, this.add(plugin, options, owner)]] : [];
      }),
    );
  }

  add(plugin: KnownPlugin, written: Located, owner: string): number {
    const { name, priority, schema } = plugin.definition;
    const state = this.#state(plugin);
    const meta = compileMeta(plugin.definition, this.#complaints(plugin, written), this.#compilation.report);
    if (meta.disabled && plugin.isCustom) hideSecrets(written, schema);
    const options = meta.disabled ? undefined : this.#checked(plugin, written, schema);
    const { settings, isGuard } = (options && this.#compiled(plugin, options, owner)) ?? {};
    // A plugin may copy its metadata into its settings.
    const references = options
      ? [...this.secrets.note(options, schema, name), ...state.metadataReferences]
      : [];
    const vaultReferences = references.filter(parseVaultReference);
    const use: PluginUse = {
      plugin: name,
      owner,
      ...meta,
      priority: meta.priority ?? priority,
      aroundPriority: plugin.definition.aroundPriority,
      settings,
      isGuard: (isGuard && !meta.reportOnly && !meta.filter) || undefined,
      readsBody: readsBody([settings, meta.filter]) || undefined,
      hasSecrets: references.length > 0 || undefined,
      vaultReferences: vaultReferences.length > 0 ? vaultReferences : undefined,
    };
    this.sources.push((options ?? written).name);
    return this.uses.push(use) - 1;
  }

  addCredential(
    plugin: KnownPlugin,
    written: Located,
    owner: string,
    holder: Omit<CompiledCredential, "options">,
  ): void {
    const { name, consumerSchema, checkCredential } = plugin.definition;
    if (!consumerSchema) this.#compilation.report.error(written.name, `${name} has no credentials`);
    const options = consumerSchema && this.#checked(plugin, written, consumerSchema);
    if (!options) return;
    this.secrets.note(options, consumerSchema, name);
    this.#guarded(plugin, options, owner, (build) => checkCredential?.(options.value, build));
    const state = this.#state(plugin);
    this.credentials.push({ ...holder, plugin: name, options });
    const { scopes = holder.scopes } = consumerSchema.properties?.scopes
      ? (options.value as typeof holder)
      : {};
    state.credentials.push({ ...holder, scopes, options: options.value });
    // Its public endpoints may serve the credential even if no route uses the plugin.
    if (plugin.definition.endpoints) state.isBundled = true;
  }

  /**
   * Merges the sets by plugin name, with the first set winning. Returns the uses in the order in which they
   * run.
   */
  merge(...sets: readonly (PluginSet | undefined)[]): number[] {
    const winners = new Map(sets.toReversed().flatMap((set) => [...(set ?? [])]));
    return [...winners.values()].sort((a, b) =>
      byPriority(this.uses[a] as PluginUse, this.uses[b] as PluginUse),
    );
  }

  /** A plugin that another one runs. Its secret references count among those of the outer one's options. */
  #nested(name: string, written: Located, owner: string, role?: "authentication"): Compiled | undefined {
    // `_meta` cannot switch it off here, so an unknown one is an error whatever that says.
    const plugin = this.find(name, new Located(undefined, written.name.origin, written.path));
    if (!plugin) {
      hideSecrets(written, { writeOnly: true });
      return undefined;
    }
    const reporter = this.#complaints(plugin, written);
    if (written.has("_meta")) reporter.at("_meta").defect("has no effect inside another plugin");
    if (role && kindOf(plugin.definition) !== role) {
      reporter.error(`cannot go here: it is not an ${role} plugin`);
      return undefined;
    }
    const options = this.#checked(plugin, written, plugin.definition.schema);
    const outer = this.uses.length;
    if (options) this.nestedSources.set(outer, [...(this.nestedSources.get(outer) ?? []), [name, options]]);
    return options && this.#compiled(plugin, options, owner);
  }

  /** Compiles one use, and marks the plugin as needed in the bundle. */
  #compiled(plugin: KnownPlugin, options: Located, owner: string): Compiled | undefined {
    const { definition, isCustom } = plugin;
    this.#state(plugin).isBundled = true;
    this.#state(plugin).options.push(options.value);
    const use = this.uses.length;
    if (definition.trustedHeaders)
      this.trustedHeaders.set(use, [...(this.trustedHeaders.get(use) ?? []), ...definition.trustedHeaders]);
    return this.#guarded(plugin, options, owner, (build, nested) => {
      definition.check?.(options.value, build);
      const settings = definition.compile ? definition.compile(options.value, build) : options.value;
      // Throws here, where the fault has a line, if the settings cannot be written out.
      if (isCustom) new Serializer().expression(settings);
      // A nested plugin may admit a caller on its behalf, so all of those must be guards too.
      const isGuard = isGuardWith(definition, options.value) && nested.every((each) => each.isGuard);
      return { settings, isGuard };
    });
  }

  #state(plugin: KnownPlugin): PluginState {
    let state = this.#states.get(plugin);
    if (!state) {
      const properties = Object.entries(plugin.definition.metadataSchema?.properties ?? {});
      const metadata = Object.fromEntries(properties.map(([key, schema]) => [key, schema.default]));
      state = {
        metadata,
        metadataReferences: [],
        shared: new Map(),
        credentials: [],
        options: [],
        isBundled: false,
      };
      this.#states.set(plugin, state);
    }
    return state;
  }

  /** The options with their defaults, if they fit the schema. `key-auth:` alone means `key-auth: {}`. */
  #checked(
    { definition, isCustom }: KnownPlugin,
    written: Located,
    schema: OptionsSchema,
  ): Located | undefined {
    const options = new Located(written.value ?? {}, written.origin, written.path);
    if (isMap(options.value)) {
      delete options.value._meta;
      if (!schema.properties?.disable) delete options.value.disable;
    }
    // The built-in plugins' secrets were marked as the file was parsed.
    if (isCustom) hideSecrets(options, schema);
    return checkShape(options, schema, this.#compilation.report, definition.name) ? options : undefined;
  }

  #complaints({ definition }: KnownPlugin, options: Located): Reporter {
    return new Reporter(this.#compilation.report, options, {
      name: definition.name,
      depth: options.path.length,
    });
  }

  /** Runs a plugin's own build-time code, which may throw. */
  #guarded<Result>(
    plugin: KnownPlugin,
    options: Located,
    owner: string,
    run: (build: Build, nested: readonly Compiled[]) => Result,
  ): Result | undefined {
    const nested: Compiled[] = [];
    const reporter = this.#complaints(plugin, options);
    const { metadata, hasMetadata = false, shared } = this.#state(plugin);
    const scope: BuildScope = {
      owner,
      metadata,
      hasMetadata,
      shared,
      consumers: this.#consumers,
      module: plugin.module,
      compilation: this.#compilation,
      secrets: this.secrets,
      upstreams: this.#upstreams,
      links: this.links,
      traits: this.traits,
      use: this.uses.length,
      nest: (name, written, role) => {
        const compiled = this.#nested(name, written, owner, role);
        if (compiled) nested.push(compiled);
        return compiled && { plugin: name, settings: compiled.settings };
      },
    };
    try {
      return run(buildAt(reporter, scope), nested);
    } catch (error) {
      reporter.error(`failed at build time: ${error instanceof Error ? error.message : error}`);
      return undefined;
    }
  }
}
