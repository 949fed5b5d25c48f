import type { CompiledGateway } from "../../compiler/compile.ts";
import { freePathOf, hiddenRoutes } from "../../compiler/routing/hidden.ts";

/**
 * The config's text with the built-in endpoints that hide its routes moved away, and a note that says so.
 * Undefined if none hides a route, or the config sets `endpoints` itself.
 */
export function withFreedPaths({
  drafts,
  model,
  config,
}: CompiledGateway): { text: string; note: string } | undefined {
  const names = [...new Set(hiddenRoutes(drafts, model.endpoints).map(({ endpoint }) => endpoint))];
  if (names.length === 0 || config.has("endpoints")) return undefined;
  const moves = names.map((name) => `${model.endpoints[name]} to ${freePathOf(name)}`);
  const note = `The gateway's own endpoints make way for your routes: ${moves.join(", ")}.`;

  const { file, offset } = config.origin.value;
  const [before, root] = [file.text.slice(0, offset), file.text.slice(offset)];
  if (root.startsWith("{")) {
    const paths = JSON.stringify(Object.fromEntries(names.map((name) => [name, freePathOf(name)])));
    return { text: `${before}{ "endpoints": ${paths},${root.slice(1)}`, note };
  }
  const indent = " ".repeat(file.position(offset).column - 1);
  const lines = [
    "# The gateway's own endpoints, moved so that the routes at their paths get their requests.",
    "endpoints:",
    ...names.map((name) => `  ${name}: ${freePathOf(name)}`),
  ];
  // Before the end of the document, or APISIX's mark of it.
  const end = root.search(/^(?:\.\.\.|---|#END)(?:\s|$)/m);
  const [body, tail] = end < 0 ? [root, ""] : [root.slice(0, end), root.slice(end)];
  const block = lines.map((line) => `${indent}${line}\n`).join("");
  return { text: `${before}${body}${body.endsWith("\n") ? "" : "\n"}\n${block}${tail}`, note };
}
