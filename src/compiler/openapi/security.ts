// A route's `security`, which gives each scheme of its document a plugin.
import { type AnyPlugin, kindOf } from "../../model/plugin.ts";
import type { CredentialPlace, Requirement } from "../../model/security.ts";
import security, { isOptional, type SecurityOptions } from "../../worker/security/plugin.ts";
import type { Compilation } from "../compilation.ts";
import { ENFORCER } from "../plugins/catalogue.ts";
import type { PluginSet, Plugins } from "../plugins/plugins.ts";
import { didYouMean } from "../report.ts";
import { isMap, Located, setMember } from "../source/located.ts";
import type { OpenApiDocument, OperationSite } from "./document.ts";
import { placeOf, requirementAt, schemesOf, securitySiteOf } from "./requirements.ts";
import { nameOf, type Specification } from "./specification.ts";

interface MappedScheme {
  /** The plugin's name with its options. */
  readonly written: Located;
  readonly place: CredentialPlace;
}

export class SecurityMap {
  readonly #at: Located;
  readonly #owner: string;
  readonly #specification: Specification;
  readonly #document: OpenApiDocument;
  readonly #plugins: Plugins;
  readonly #report: Compilation["report"];
  /** Leaves out the schemes that can never pass, or that have a fault. */
  readonly #schemes = new Map<string, MappedScheme>();
  /** Operations with the same requirement share one use of the plugin. */
  readonly #uses = new Map<string, PluginSet>();
  /** The schemes that operations name, and those of them whose options have been checked. */
  readonly #named = new Set<string>();
  readonly #compiled = new Set<string>();

  constructor(
    at: Located,
    owner: string,
    [specification, document]: readonly [Specification, OpenApiDocument],
    plugins: Plugins,
    { report }: Compilation,
  ) {
    this.#at = at;
    this.#owner = owner;
    this.#specification = specification;
    this.#document = document;
    this.#plugins = plugins;
    this.#report = report;
    const declared = schemesOf(document);
    for (const [name, written] of at.entries()) {
      const scheme =
        written.value === false ? undefined : this.#read(name, written, placeOf(declared.get(name)));
      if (scheme) this.#schemes.set(name, scheme);
    }
  }

  /** The plugins that hold an operation to its requirement. */
  pluginsFor(operation: OperationSite): PluginSet | undefined {
    const written = this.#requirementOf(operation);
    if (written.every((alternative) => Object.keys(alternative).length === 0)) return undefined;
    return this.#useFor(
      written.filter((alternative) => Object.keys(alternative).every((name) => this.#schemes.has(name))),
    );
  }

  /** Comes after the last operation, and checks the schemes that none of them has named. */
  finish(): void {
    const declared = schemesOf(this.#document);
    for (const [name, written] of this.#at.entries()) {
      if (!declared.has(name) && !this.#named.has(name)) {
        const message = `${this.#specification.name} has no security scheme \`${name}\``;
        this.#report.error(written.name, message, didYouMean(name, declared.keys()));
      } else if (this.#schemes.has(name) && !this.#compiled.has(name)) {
        this.#useFor([{ [name]: [] }]);
      }
    }
  }

  #requirementOf(operation: OperationSite): Requirement {
    const site = securitySiteOf(this.#document, operation);
    const requirement = requirementAt(site);
    if (!requirement) {
      const place = this.#specification.place({ file: site.resource.document.file, path: site.path });
      this.#report.error(
        place,
        "`security` must be a list of maps from schemes to scopes",
        "such as [{ oauth: [read] }]",
      );
    }
    for (const name of (requirement ?? []).flatMap((alternative) => Object.keys(alternative))) {
      if (!this.#named.has(name) && !this.#at.has(name)) {
        this.#report.error(
          this.#at.name,
          `\`security\` lacks the scheme \`${name}\`, which ${nameOf(operation)} takes`,
          `give it an authentication plugin, or write \`${name}: false\` if it never passes`,
        );
      }
      this.#named.add(name);
    }
    return requirement ?? [];
  }

  #useFor(requirement: Requirement): PluginSet {
    const key = JSON.stringify(requirement);
    let set = this.#uses.get(key);
    if (!set) {
      const named = [...this.#schemes].filter(([name]) =>
        requirement.some((each) => Object.hasOwn(each, name)),
      );
      const options: SecurityOptions = {
        requirement,
        schemes: {},
        places: Object.fromEntries(named.map(([name, { place }]) => [name, place])),
      };
      for (const [name, { written }] of named) {
        setMember(options.schemes, name, written.value, written.origin);
        this.#compiled.add(name);
      }
      const use = this.#plugins.add(
        ENFORCER,
        new Located(options, this.#at.origin, this.#at.path),
        this.#owner,
      );
      set = new Map([[security.name, use]]);
      this.#uses.set(key, set);
    }
    return set;
  }

  #read(name: string, written: Located, place: CredentialPlace): MappedScheme | undefined {
    const [first, ...others] = written.entries();
    if (!first || others.length > 0) {
      const hint = "such as { key-auth: {} }, or false if the scheme never passes";
      this.#report.error(written, `the scheme \`${name}\` takes one authentication plugin`, hint);
      return undefined;
    }
    const [pluginName, options] = first;
    const definition = this.#plugins.find(pluginName, options.name)?.definition;
    if (!definition) return undefined;
    if (kindOf(definition) !== "authentication") {
      this.#report.error(
        options.name,
        `${pluginName} is not an authentication plugin`,
        "put it under `plugins`",
      );
      return undefined;
    }
    if (options.value == null) setMember(written.value as object, pluginName, {});
    const value = written.at(pluginName).value;
    if (isMap(value)) this.#point(definition, value, place, options);
    return { written, place };
  }

  /** Makes the plugin look where the scheme says and nowhere else, unless its options say otherwise. */
  #point(
    { name, schema }: AnyPlugin,
    options: Record<string, unknown>,
    place: CredentialPlace,
    at: Located,
  ): void {
    const pointers = Object.entries(schema.properties ?? {}).flatMap(([key, { credentialIn }]) =>
      credentialIn === undefined ? [] : [[key, credentialIn] as const],
    );
    const part = (["header", "query", "cookie"] as const).find((each) => place[each] !== undefined);
    if (!part || pointers.length === 0) return;
    const unset = pointers.filter(([key]) => options[key] === undefined);
    if (unset.length === pointers.length && !pointers.some(([, where]) => where === part))
      this.#report.error(at.name, `${name} cannot read a credential from a ${part}, where the scheme has it`);
    const isMoved = pointers.some(
      ([key, where]) =>
        where === "header" &&
        options[key] !== undefined &&
        String(options[key]).toLowerCase() !== place.header,
    );
    for (const [key, where] of unset) {
      if (where !== "prefix") options[key] = place[where] ?? false;
      else if (place.prefix !== undefined && !isMoved) options[key] = place.prefix;
    }
  }
}

/**
 * Whether ordinary authentication plugins are enough for the operation's requirement. `count` is how many of
 * them refuse unknown callers.
 */
export function isEnforcedBy(count: number, document: OpenApiDocument, operation: OperationSite): boolean {
  const requirement = requirementAt(securitySiteOf(document, operation));
  if (!requirement) return false;
  if (isOptional(requirement)) return true;
  return requirement
    .map((each) => Object.values(each))
    .every((lists) => lists.length <= count && lists.flat().length === 0);
}
