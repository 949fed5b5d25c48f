// Environment variables in a config: `${{NAME}}`, `${{NAME:=default}}`, and ADC's `${NAME}`.
// They are filled in after parsing, so that a value can never add structure to the file.

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$\{\{\s*(\w+)\s*(?::=(.*?))?\}\}|\$\{([A-Z_][A-Z\d_]*)\}|\\(\$\{)/g;
const [OPEN, CLOSE] = ["\ue000", "\ue001"];

/** Swaps the braces of references for characters that mean nothing to YAML. Offsets stay the same. */
export function hideBraces(text: string): string {
  return text.replace(REFERENCE, (reference) => reference.replaceAll("{", OPEN).replaceAll("}", CLOSE));
}

export function hasReference(scalar: string): boolean {
  return scalar.includes(OPEN);
}

export function substitute(
  scalar: string,
  environment: Environment,
  onUnset: (name: string) => void,
): string {
  return scalar
    .replaceAll(OPEN, "{")
    .replaceAll(CLOSE, "}")
    .replace(REFERENCE, (reference, braced?: string, fallback?: string, bare?: string, escaped?: string) => {
      if (escaped) return escaped;
      const name = braced ?? bare ?? "";
      const value = (Object.hasOwn(environment, name) ? environment[name] : undefined) ?? fallback?.trim();
      if (value === undefined) onUnset(name);
      return value ?? reference;
    });
}
