/** Any text as a Cap'n Proto string, which has escapes for bytes only. */
export function quoted(text: string): string {
  const escaped = text.replace(/[^ !#-[\]-~]+/g, (run) =>
    Buffer.from(run).toString("hex").replace(/../g, "\\x$&"),
  );
  return `"${escaped}"`;
}
