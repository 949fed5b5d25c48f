import { COMPATIBILITY_DATE } from "../compatibility-date.ts";

/** Any text as a Cap'n Proto string, which has escapes for bytes only. */
export function quoted(text: string): string {
  const escaped = text.replace(/[^ !#-[\]-~]+/g, (run) =>
    Buffer.from(run).toString("hex").replace(/../g, "\\x$&"),
  );
  return `"${escaped}"`;
}

export function json(value: unknown): string {
  return `json = ${quoted(JSON.stringify(value))}`;
}

/** A service that is a Worker of one module. */
export function worker(name: string, module: string, rest = ""): string {
  return `(name = ${quoted(name)}, worker = (modules = [(name = "main.js", ${module})],
    compatibilityDate = "${COMPATIBILITY_DATE}", ${rest}))`;
}
