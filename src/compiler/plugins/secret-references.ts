import type { Template } from "../../model/expression.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference, parseEnvReference } from "../../model/secret.ts";
import type { Compilation } from "../compilation.ts";
import { VAULT } from "../config/vault-schema.ts";
import { Reporter } from "../expressions/reporter.ts";
import { checkReachable } from "../reachability.ts";
import { Located, type Origin } from "../source/located.ts";
import { likelySchema, memberSchema } from "../source/secret-options.ts";
import { Vaults } from "./vaults.ts";

/** A config may have thousands of credentials, and a few warnings make the point. */
const MAX_WARNINGS = 10;

/** Checks the secrets in plugins' options, and notes what a deployment needs in order to read them. */
export class SecretReferences {
  readonly vaults: Vaults;
  readonly #compilation: Compilation;
  /** The references that templates hold, by where each template is written. */
  readonly #inTemplates = new WeakMap<Origin, Set<string>>();
  readonly #noted = new Set<string>();
  #warnings = 0;

  constructor(compilation: Compilation) {
    this.#compilation = compilation;
    this.vaults = new Vaults(compilation);
  }

  /** Must come before `note`, which otherwise finds only a reference that is a whole text. */
  noteTemplate({ origin }: Located, template: Template): Template {
    const references = template.filter(isSecretReference);
    if (references.length > 0)
      this.#inTemplates.set(origin, new Set([...(this.#inTemplates.get(origin) ?? []), ...references]));
    return template;
  }

  /** Checks every reference in a plugin's options, notes the secrets that they need, and returns them. */
  note(options: Located, schema: OptionsSchema, label: string): string[] {
    if (this.#compilation.target === "deploy") {
      for (const secret of clearSecretsIn(options, schema)) this.#warnOfClear(secret, label);
    }
    return referencesIn(options, this.#inTemplates).map((reference) => {
      const name = parseEnvReference(reference.value)?.name;
      if (name !== undefined && /^[A-Za-z_]\w*$/.test(name)) this.#compilation.secretNames.add(name);
      else if (!this.vaults.useReference(reference)) {
        const hint = "write $ENV://NAME, $ENV://NAME/field or $secret://vault/ID/PATH/FIELD";
        this.#compilation.report.error(reference, `${label}: not a valid secret reference`, hint);
      }
      this.#noted.add(reference.value);
      return reference.value;
    });
  }

  /** Whether a text is, or contains, one of the references that `note` has found. */
  occurIn(text: string): boolean {
    return text.includes("$") && [...this.#noted].some((reference) => text.includes(reference));
  }

  /** Comes last, when it is known which servers are read. */
  finish(): GatewayModel["vault"] {
    for (const [id, { at, server }] of [...this.vaults.used]) {
      const { report, target } = this.#compilation;
      const address = new Reporter(report, at).at(at.has("uri") ? "uri" : "host");
      checkReachable(server.uri, target, address);
      if (target === "deploy" && server.uri.startsWith("http:"))
        address.warn("is not https, so the token and the secrets would cross the internet in the clear");
      const references = this.note(at, VAULT, id);
      if (references.some((reference) => !parseEnvReference(reference))) {
        report.error(at, `${id} cannot take its own settings from Vault`, "use $ENV://NAME");
      }
    }
    return this.vaults.model;
  }

  #warnOfClear(secret: Located, label: string): void {
    if (++this.#warnings > MAX_WARNINGS) return;
    const how = secret.origin.isSubstituted ? "is filled in as the file loads" : "is written in the clear";
    const rest = this.#warnings === MAX_WARNINGS ? "; any further ones are not listed" : "";
    this.#compilation.report.warn(
      secret,
      `${label}: \`${secret.path.at(-1)}\` ${how}, so it is in the bundle${rest}`,
      "write $ENV://NAME, and set it with `wrangler secret put NAME`",
    );
  }
}

/** Hides from diagnostics the options that a schema marks as secret, and keys that may be misspellings of them. */
export function hideSecrets(options: Located, schema: OptionsSchema): void {
  for (const { origin } of clearSecretsIn(options, schema, likelySchema)) {
    const { file, offset } = origin.value;
    file.secretRanges.push([offset, file.lineEnd(offset)]);
  }
}

export function referencesIn(node: Located, inTemplates?: WeakMap<Origin, Set<string>>): Located<string>[] {
  const inside = inTemplates?.get(node.origin);
  if (inside) return Array.from(inside, (reference) => new Located(reference, node.origin, node.path));
  if (isSecretReference(node.value)) return [node as Located<string>];
  return [...node.items(), ...node.entries().map(([, member]) => member)].flatMap((member) =>
    referencesIn(member, inTemplates),
  );
}

/** The values of `writeOnly` options that are not references. */
function clearSecretsIn(node: Located, schema: OptionsSchema | undefined, follow = memberSchema): Located[] {
  if (!schema) return [];
  if (typeof node.value !== "object") return schema.writeOnly && !isSecretReference(node.value) ? [node] : [];
  return [...node.items(), ...node.entries().map(([, member]) => member)].flatMap((member) =>
    clearSecretsIn(member, follow(schema, String(member.path.at(-1))), follow),
  );
}
