import { canonicalName } from "../../http/headers.ts";
import {
  type BodyVariable,
  PLAIN_VARIABLES,
  type Placeholder,
  type Template,
  type Variable,
} from "../../model/expression.ts";
import { isSecretReference } from "../../model/secret.ts";
import type { Reporter } from "./reporter.ts";

/** Other names that nginx has for the same thing. */
const ALIASES = new Map([
  ["query_string", "args"],
  ["binary_remote_addr", "remote_addr"],
  ["content_type", "http_content_type"],
  ["content_length", "http_content_length"],
]);

const PLACEHOLDER =
  /\\\$|\$(?:((?:ENV|env|secret):\/\/[\w./-]*)|(\d+)|\{((?:[^$}]|\$+[^${}])*\$*)\}|([A-Za-z_](?:[\w.]|\[\*\])*))/g;

export function parseVariable(spelt: string, reporter: Reporter): Variable {
  const name = ALIASES.get(spelt) ?? spelt;
  const plain = PLAIN_VARIABLES.find((kind) => kind === name);
  if (plain) return { kind: plain };
  if (/^\d+$/.test(name)) return { kind: "capture", index: Number(name) };
  if (name.startsWith("post_arg."))
    return { kind: "body_field", steps: stepsOf(name.slice("post_arg.".length)) };

  const [, family, rest = ""] = /^(http|arg|cookie|uri_param|post_arg|consumer_label)_(.+)$/.exec(name) ?? [];
  if (family === "http" && /^[\w.-]+$/.test(rest)) return { kind: family, name: canonicalName(rest) };
  if (family === "arg" || family === "cookie" || family === "uri_param" || family === "consumer_label")
    return { kind: family, name: rest };
  if (family === "post_arg") return { kind: "form_field", name: rest };

  reporter.needsVariable(name);
  return { kind: "declared", name };
}

/** `a[*].b[0]` is `a`, `[*]`, `b` and `0`. */
function stepsOf(path: string): string[] {
  return Array.from(path.matchAll(/\[(\d+)\]|\[\*\]|[^.[]+/g), ([step, index]) => index ?? step);
}

/** A secret reference becomes a part of its own, which is resolved like any string of a plugin's settings. */
export function parseTemplate(text: string, reporter: Reporter): Template {
  // Standing alone, a reference may have any character in its field.
  if (isSecretReference(text) && /^\$\w+:\/\/[\w-]+\/[^$]+$/.test(text)) return [text];
  const parts: (string | Placeholder)[] = [];
  let literal = "";
  let end = 0;
  for (const match of text.matchAll(PLACEHOLDER)) {
    const [whole, secret, capture, braced, bare] = match;
    literal += text.slice(end, match.index);
    end = match.index + whole.length;
    if (whole === "\\$") {
      // Keep the escaped `$` as a separate part. Joined to the text after it, it would look like a secret
      // reference.
      if (literal === "" && isSecretReference(text.slice(end - 1))) parts.push("$");
      else literal += "$";
      continue;
    }
    const reference = `$${secret ?? braced?.trim()}`;
    if (isSecretReference(reference)) {
      parts.push(literal, reference);
      literal = "";
      continue;
    }
    const [name = "", ...fallback] = (capture ?? braced ?? bare ?? "").split("??");
    const variable = parseVariable(name.trim(), reporter);
    parts.push(
      literal,
      fallback.length > 0 ? { variable, fallback: fallback.join("??").trim() } : { variable },
    );
    literal = "";
  }
  return [...parts, literal + text.slice(end)].filter((part) => part !== "");
}

/** Whether anything in a compiled value is a variable of the request's body. */
export function readsBody(value: unknown): boolean {
  return bodyVariablesIn(value).length > 0;
}

export function bodyVariablesIn(value: unknown): BodyVariable[] {
  if (typeof value !== "object" || value === null) return [];
  const { kind } = value as { kind?: unknown };
  if (kind === "body_field" || kind === "form_field") return [value as BodyVariable];
  return Object.values(value).flatMap(bodyVariablesIn);
}
