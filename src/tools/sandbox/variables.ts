import { randomUUID } from "node:crypto";
import type { CompiledGateway } from "../../compiler/compile.ts";
import { parseEnvReference } from "../../model/secret.ts";
import { LOG_SETTINGS, valuesByReference, workerVariables } from "../dev-vars.ts";
import { leavesOf } from "../inspect/options.ts";
import type { Redactor } from "../inspect/redactor.ts";
import type { Project } from "../project.ts";
import type { Bindings } from "./bindings.ts";

interface Extras {
  /** The `$ENV://` references that something other than the config makes. */
  readonly references?: readonly string[];
  /** These win over all others. */
  readonly given?: Readonly<Record<string, string>>;
}

/**
 * The Worker's `env` as `serve` would have it, made known to the redactor. A secret that is not set gets a
 * random value: no credential matches that, and a plugin that needs one can still run.
 */
export function variablesFor(
  project: Project,
  { secretNames: ofConfig, config }: CompiledGateway,
  redactor: Redactor,
  { vars }: Bindings,
  { references: more = [], given = {} }: Extras = {},
): { variables: Record<string, string>; unset: string[] } {
  const references = [...leavesOf(config).map(({ at }) => String(at.value)), ...more].flatMap(
    (text) => parseEnvReference(text) ?? [],
  );
  const secretNames = [
    ...new Set([...ofConfig, ...more.flatMap((text) => parseEnvReference(text)?.name ?? [])]),
  ];
  const plain = secretNames.flatMap((name) =>
    vars[name] === undefined
      ? []
      : [[name, typeof vars[name] === "string" ? vars[name] : JSON.stringify(vars[name])]],
  );
  const all = Object.entries<string>({
    ...Object.fromEntries(plain),
    ...workerVariables(project, secretNames),
    ...given,
  });
  // A setting such as `info` is no secret, and nobody reads this Worker's log.
  const variables = Object.fromEntries(all.filter(([name]) => !LOG_SETTINGS.includes(name)));
  const unset = secretNames.filter((name) => !variables[name]);
  for (const name of unset) {
    const fields = references.flatMap((each) =>
      each.name === name && each.field ? [[each.field, randomUUID()]] : [],
    );
    variables[name] = fields.length > 0 ? JSON.stringify(Object.fromEntries(fields)) : randomUUID();
  }
  for (const [reference, value] of valuesByReference(variables)) redactor.add(value, reference);
  return { variables, unset };
}

export function unsetNotes(unset: readonly string[]): string[] {
  return unset.length > 0 ? [`Not set here, so a random value stood in for each: ${unset.join(", ")}.`] : [];
}
