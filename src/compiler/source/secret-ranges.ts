import { isAlias, isMap, isNode, isScalar, isSeq } from "yaml";
import { isSecretReference } from "../../model/secret.ts";
import type { SourceFile } from "./source-file.ts";

/** Under these, any value may be a secret: even one whose key is misspelt. */
const SENSITIVE_SECTION = /^(?:consumer(?!-restriction)|credential|secret|vault|x-)|-auth$/;
const HARMLESS_KEYS = new Set([
  "id",
  "name",
  "username",
  "type",
  "group_id",
  "algorithm",
  "anonymous_consumer",
  // A consumer's limits, and how a route takes credentials.
  ..."count time_window window_type rate burst conn nodelay key_type policy rejected_code".split(" "),
  ..."hide_credentials allow_degradation status_on_error clock_skew timeout header query".split(" "),
  ..."realm key_claim_name jwks_uri issuer audience validate_request_body lifetime_grace_period".split(" "),
]);
const HARMLESS_LIST =
  /^(?:(?:signed|request|upstream|client)_headers|allowed_algorithms|claims_to_verify|audience)$/;
export const SECRET_KEY = /pass(?:w|$)|secret|token|private|authorization|api.?key/i;

/** Notes which scalars of a parsed config must never be shown. */
export function markSecrets(file: SourceFile, node: unknown, isSensitive = false): void {
  if (isSeq(node)) {
    for (const item of node.items) markSecrets(file, item, isSensitive);
  } else if (isMap(node)) {
    for (const { key, value } of node.items) {
      const name = String(isScalar(key) ? key.value : "");
      // `{ key:abc }`, with no space, is a key without a value.
      if (isSensitive && (!isScalar(key) || /[:=\s]/.test(name))) mark(file, key);
      if (HARMLESS_KEYS.has(name) && isScalar(value)) continue;
      if (HARMLESS_LIST.test(name) && isSeq(value) && value.items.every(isScalar)) continue;
      const holdsSecret = isSensitive || SENSITIVE_SECTION.test(name) || SECRET_KEY.test(name);
      // YAML takes a password that starts with `&`, `!` or `#` for an anchor, a tag or a comment.
      if (holdsSecret && isScalar(key) && key.range && isScalar(value) && (value.value ?? "") === "") {
        const start = key.range[1] + 2;
        file.secretRanges.push([start, file.lineEnd(start - 2)]);
      }
      markSecrets(file, value, holdsSecret);
    }
  } else if (isSensitive && (isAlias(node) || (isScalar(node) && !isSecretReference(node.value)))) {
    mark(file, node);
  }
}

/** In a file that does not parse, hides every value on the lines that might belong to a credential. */
export function markDoubtfulLines(file: SourceFile): void {
  let isSensitive = false;
  for (const { 0: line, index } of file.text.matchAll(/^.+/gm)) {
    if (/^\w[\w-]*:/.test(line) || /consumers["']?:/.test(line))
      isSensitive = /consumer|secret|vault|^x-/.test(line);
    if (!isSensitive && !/-auth\b/.test(line)) continue;
    const keysAlone = /^[\s-]*(?:\w[\w-]*:(?:\s+|$))?/.exec(line)?.[0].length ?? 0;
    file.secretRanges.push([index + keysAlone, index + line.length]);
  }
}

function mark(file: SourceFile, node: unknown): void {
  if (isNode(node) && node.range) file.secretRanges.push([node.range[0], node.range[1]]);
}
