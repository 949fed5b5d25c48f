// Marks the secrets in a config's text as it is parsed, before any diagnostic can quote a line that holds
// one.
import { isAlias, isMap, isNode, isScalar, isSeq, type YAMLMap } from "yaml";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference } from "../../model/secret.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";
import { CONFIG } from "../config/schema.ts";
import { nearest } from "../report.ts";
import { anyOptionsOf, likelySchema, secretNamesIn } from "./secret-options.ts";
import type { SourceFile } from "./source-file.ts";

const PLUGIN_OPTIONS = new Map(BUILT_IN_PLUGINS.map((plugin) => [plugin.name, anyOptionsOf(plugin)]));
const CREDENTIALS = new Set(
  BUILT_IN_PLUGINS.flatMap(({ name, consumerSchema }) => (consumerSchema ? name : [])),
);
const SECRET_OPTIONS = new Set([CONFIG, ...PLUGIN_OPTIONS.values()].flatMap(secretNamesIn));

// What no plugin's schema describes, such as a header or a label, is judged by its name and its place.
export const SECRET_KEY = /pass(?:w|$)|secret|token|private|authorization|api.?key/i;
const SENSITIVE_SECTION = /^(?:consumer(?!-restriction)|credential|secret|vault|x-)|-auth$/;
/** The settings of APISIX's own server, which hold its admin keys. */
const SERVER_SECTION = /^(?:apisix|deployment|etcd|discovery|plugin_attr)$/;
const IDENTITY = /^(?:id|name|username|type|group_id)$/;

interface Scope {
  readonly schema: OptionsSchema | undefined;
  /** True inside a built-in plugin's options, where the plugin's schema decides what is secret. */
  readonly isOfPlugin: boolean;
  readonly isSecret: boolean;
}

/** Notes which scalars of a parsed config must never be shown. */
export function markSecrets(
  file: SourceFile,
  node: unknown,
  scope: Scope = { schema: CONFIG, isOfPlugin: false, isSecret: false },
): void {
  if (isSeq(node)) {
    const schema = scope.schema?.writeOnly ? scope.schema : scope.schema?.items;
    const isSecret = scope.isSecret || schema?.writeOnly === true;
    for (const item of node.items) markSecrets(file, item, { ...scope, schema, isSecret });
  } else if (isMap(node)) {
    for (const { key, value } of node.items) {
      const name = String(isScalar(key) ? key.value : "");
      const inner = scopeOf(name, value, node, scope);
      // `{ key:abc }`, with no space, is a key without a value.
      if ((scope.isSecret || inner.isSecret) && (!isScalar(key) || /[:=\s]/.test(name))) mark(file, key);
      // YAML takes a password that starts with `&`, `!` or `#` for an anchor, a tag or a comment.
      if (inner.isSecret && isScalar(key) && key.range && isScalar(value) && (value.value ?? "") === "") {
        const start = key.range[1] + 2;
        file.secretRanges.push([start, file.lineEnd(start - 2)]);
      }
      markSecrets(file, value, inner);
    }
  } else if (scope.isSecret && (isAlias(node) || (isScalar(node) && !isSecretReference(node.value)))) {
    mark(file, node);
  }
}

function scopeOf(name: string, value: unknown, parent: YAMLMap, outer: Scope): Scope {
  if (outer.schema?.writeOnly) return outer;
  // A credential names its plugin in `type`, and an entry of `plugin_metadata` in `id`.
  const plugin = name === "config" ? String(parent.get("type")) : name;
  if (PLUGIN_OPTIONS.has(plugin) && isMap(value)) {
    const isCredential = outer.isSecret && CREDENTIALS.has(plugin);
    return { schema: PLUGIN_OPTIONS.get(plugin), isOfPlugin: true, isSecret: isCredential };
  }
  const ofEntry = outer.schema === CONFIG.properties.plugin_metadata.items && name !== "id";
  const around = ofEntry ? PLUGIN_OPTIONS.get(String(parent.get("id"))) : outer.schema;

  const schema = around && likelySchema(around, name);
  const isOfPlugin = outer.isOfPlugin || (ofEntry && around !== undefined);
  if (schema?.writeOnly) return { schema, isOfPlugin, isSecret: true };
  if (isOfPlugin && Object.hasOwn(around?.properties ?? {}, name)) {
    // A plain value where a map of secrets belongs, as in `password: abc`, is probably the secret itself.
    const isMisshapen = !isMap(value) && !isSeq(value) && secretNamesIn(schema ?? {}).length > 0;
    // A credential's secret may have been pasted into a neighbouring field by mistake.
    const isBeside = outer.isSecret && schema?.type === "string" && !schema.enum && !IDENTITY.test(name);
    return { schema, isOfPlugin, isSecret: isMisshapen || isBeside };
  }
  const isSuspect =
    outer.isSecret || [SENSITIVE_SECTION, SERVER_SECTION, SECRET_KEY].some((pattern) => pattern.test(name));
  return { schema, isOfPlugin, isSecret: isSuspect && !(IDENTITY.test(name) && isScalar(value)) };
}

/** In a file that does not parse, hides every value on the lines that might hold a secret. */
export function markDoubtfulLines(file: SourceFile): void {
  let isSensitive = false;
  for (const { 0: line, index } of file.text.matchAll(/^.+/gm)) {
    if (/^\w[\w-]*:/.test(line) || /consumers["']?:/.test(line))
      isSensitive = /consumer|secret|vault|^x-/.test(line);
    const start =
      isSensitive || /-auth\b/.test(line)
        ? /^[\s-]*(?:\w[\w-]*:(?:\s+|$))?/.exec(line)?.[0].length
        : afterSecretOption(line);
    if (start !== undefined) file.secretRanges.push([index + start, index + line.length]);
  }
}

function afterSecretOption(line: string): number | undefined {
  for (const { 0: text, 1: word = "", index } of line.matchAll(/(\w+)["']?:? */g)) {
    // A short name must match exactly, since it is a near miss for too many other words.
    const isSecret =
      word.length > 6 && word.length < 64 ? nearest(word, SECRET_OPTIONS) : SECRET_OPTIONS.has(word);
    if (isSecret) return index + text.length;
  }
  return undefined;
}

function mark(file: SourceFile, node: unknown): void {
  if (isNode(node) && node.range) file.secretRanges.push([node.range[0], node.range[1]]);
}
