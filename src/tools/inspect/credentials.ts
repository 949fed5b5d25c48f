// What no schema marks as secret, and is likely to be a credential all the same.
import type { Key } from "../../compiler/source/located.ts";
import { SECRET_KEY } from "../../compiler/source/secret-ranges.ts";
import { isSecretReference } from "../../model/secret.ts";

/** The name and the value of each parameter in a text with a query. */
export const PARAMETER = /(?<=[?&])([^=?&\s]*)=([^&\s]+)/g;

const CREDENTIAL_WORD = /(?:^|[-_.])(?:key|auth|jwt|sig|signature|session|credential)s?(?:$|[-_.]|id$)/i;

/** Whether a header, parameter or cookie is likely to carry a credential. */
export function isCredentialName(name: string): boolean {
  return SECRET_KEY.test(name) || CREDENTIAL_WORD.test(name);
}

/** Whether a value of the config is such a header's, or a URL with such a parameter, or a condition on either. */
export function holdsCredential(path: readonly Key[], value: unknown): boolean {
  const keys = path.map(String);
  if (Array.isArray(value)) {
    const isCondition = keys.includes("vars") || keys.includes("filter");
    return isCondition && typeof value[0] === "string" && isCredentialName(value[0]);
  }
  if (typeof value === "object" || value === undefined || isSecretReference(value)) return false;
  // A header is a key with a value or a list of them, or a line such as `Name: value`.
  const headerNames = keys.some((key) => key.endsWith("headers"))
    ? [keys.findLast((key) => !/^\d+$/.test(key)), /^([\w-]+):/.exec(String(value))?.[1]]
    : [];
  const parameterNames = [...String(value).matchAll(PARAMETER)].flatMap(([, name, text]) =>
    text?.startsWith("$") ? [] : name,
  );
  return [...headerNames, ...parameterNames].some((name) => name !== undefined && isCredentialName(name));
}
