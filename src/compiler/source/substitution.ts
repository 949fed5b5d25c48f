// Environment variables in a config: `${{NAME}}`, `${{NAME:=default}}`, and ADC's `${NAME}`.
// They are filled in after parsing, so that a value can never add structure to the file.

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE =
  /\$\{\{ *(\w+) *(?::=((?:(?!\$\{\{).)*?))?\}\}|\$\{([A-Z_][A-Z\d_]*)\}|\\(\$\{)|\$\{\{(?:[\w .-]*\}\}?)?/g;

/** Noncharacters, which Unicode keeps for a program's inner use. */
const [OPEN, CLOSE] = ["\ufdd0", "\ufdd1"];

/** Swaps the braces of references for characters that mean nothing to YAML. Offsets stay the same. */
export function hideBraces(text: string): string {
  return text.replace(REFERENCE, (reference) => reference.replaceAll("{", OPEN).replaceAll("}", CLOSE));
}

export function showBraces(scalar: string): string {
  return scalar.replaceAll(OPEN, "{").replaceAll(CLOSE, "}");
}

export function hasHiddenBraces(scalar: string): boolean {
  return scalar.includes(OPEN) || scalar.includes(CLOSE);
}

/** `onFault` gets the name of a variable that is unset, or nothing for a reference that is malformed. */
export function substitute(
  text: string,
  environment: Environment,
  onFault?: (name?: string) => void,
): string {
  return text.replace(
    REFERENCE,
    (reference, braced?: string, fallback?: string, bare?: string, escaped?: string) => {
      if (escaped) return escaped;
      const name = braced ?? bare;
      const value =
        (name && Object.hasOwn(environment, name) ? environment[name] : undefined) ?? fallback?.trim();
      if (value === undefined) onFault?.(name);
      return value ?? reference;
    },
  );
}

/** How to write text so that nothing in it is substituted. */
export function escapeReferences(text: string): string {
  return text.search(REFERENCE) < 0 ? text : text.replace(/\$\{/g, (opening) => `\\${opening}`);
}

export function unescapeReferences(text: string): string {
  return text.replace(/\\(?=\$\{)/g, "");
}
