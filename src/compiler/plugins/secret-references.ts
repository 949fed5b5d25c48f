import { isSecretReference, parseEnvReference } from "../../model/secret.ts";
import type { Compilation } from "../compilation.ts";
import type { Located } from "../source/located.ts";

/** Checks and notes every secret reference in a plugin's options, and says whether there is one. */
export function noteSecrets(node: Located, compilation: Compilation): boolean {
  if (!isSecretReference(node.value)) {
    const members = [...node.items(), ...node.entries().map(([, member]) => member)];
    return members.filter((member) => noteSecrets(member, compilation)).length > 0;
  }
  const name = parseEnvReference(node.value)?.name;
  if (name !== undefined && /^[A-Za-z_]\w*$/.test(name)) compilation.secretNames.add(name);
  else
    compilation.report.error(node, "not a valid secret reference", "write $ENV://NAME or $ENV://NAME/field");
  return true;
}
