// Keeps a logger from sending out a header in which a plugin finds a credential, or puts a secret.
import { canonicalName } from "../../http/headers.ts";
import { kindOf } from "../../model/plugin.ts";
import { isMap, type Located } from "../source/located.ts";
import type { Plugins } from "./plugins.ts";
import type { SecretReferences } from "./secret-references.ts";

export function checkRevealedHeaders(plugins: Plugins): void {
  const { links, uses, sources, nestedSources, catalogue, secrets } = plugins;
  if (links.revealed.length === 0) return;
  const written = [
    ...uses.map(({ plugin }, index): [string, Located | undefined] => [plugin, sources[index]]),
    ...[...nestedSources.values()].flat(),
  ];
  const carriers = new Map<string, string>();
  for (const [plugin, options] of written) {
    for (const name of options ? namesOfSecrets(options, secrets) : [])
      carriers.set(canonicalName(name), `${plugin} puts a secret`);
    const definition = catalogue.get(plugin)?.definition;
    if (!definition || kindOf(definition) !== "authentication") continue;
    for (const [key, option] of Object.entries(definition.schema.properties ?? {})) {
      // A plugin that marks no option most likely calls it `header`.
      if (option.credentialIn !== "header" && key !== "header") continue;
      const header = options?.at(key).value;
      if (typeof header === "string") carriers.set(canonicalName(header), `${plugin} finds a credential`);
    }
  }
  for (const { name, reporter } of links.revealed) {
    const wanted = canonicalName(name);
    for (const [header, what] of carriers) {
      if (wanted.endsWith("*") ? header.startsWith(wanted.slice(0, -1)) : header === wanted)
        reporter.error(`would send out the header \`${header}\`, in which ${what}`);
    }
  }
}

/** The keys, within any map of `headers`, whose text has a secret reference in it. */
function namesOfSecrets(at: Located, secrets: SecretReferences): string[] {
  const hasSecret = !isMap(at.value) && secrets.occurIn(JSON.stringify(at.value) ?? "");
  const own = hasSecret && at.path.includes("headers") ? [String(at.path.at(-1))] : [];
  return [...own, ...at.entries().flatMap(([, member]) => namesOfSecrets(member, secrets))];
}
