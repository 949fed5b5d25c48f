// The named sets of characters that other dialects have, as JavaScript writes them inside brackets.

/** In ASCII, as Java and the C locale have them. */
export const POSIX_CLASSES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    alnum: "0-9A-Za-z",
    alpha: "A-Za-z",
    ascii: "\\x00-\\x7f",
    blank: " \\t",
    cntrl: "\\x00-\\x1f\\x7f",
    digit: "0-9",
    graph: "!-~",
    lower: "a-z",
    print: " -~",
    punct: "!-\\/:-@\\[-`\\{-~",
    space: " \\t-\\r",
    upper: "A-Z",
    word: "\\w",
    xdigit: "0-9A-Fa-f",
  }),
);

/** Java's own names, in lower case and without underscores. */
const JAVA_CLASSES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    all: "\\p{Any}",
    ld: "\\p{L}\\p{Nd}",
    inbasiclatin: "\\x00-\\x7f",
    isbasiclatin: "\\x00-\\x7f",
    inlatin1supplement: "\\x80-\\xff",
    islatin1supplement: "\\x80-\\xff",
    iscontrol: "\\p{Cc}",
    isdigit: "\\p{Nd}",
    iswhitespace: "\\p{White_Space}",
    javadigit: "\\p{Nd}",
    javaletter: "\\p{L}",
    javaletterordigit: "\\p{L}\\p{Nd}",
    javalowercase: "\\p{Lowercase}",
    javauppercase: "\\p{Uppercase}",
  }),
);

/** What `\p{name}` holds. Undefined if JavaScript cannot say it, as with most of Unicode's blocks. */
export function propertyClass(name: string): string | undefined {
  const key = name.toLowerCase().replace(/[ _-]/g, "");
  const bare = name.replace(/^Is(?=[A-Z])/, "").replace(/^script=/, "");
  const capitalized = bare.charAt(0).toUpperCase() + bare.slice(1).toLowerCase();
  const native = (...names: string[]): string | undefined =>
    names.map((each) => `\\p{${each}}`).find(isUnicodePattern);
  return (
    native(name) ??
    POSIX_CLASSES.get(key) ??
    JAVA_CLASSES.get(key) ??
    native(bare, capitalized, `Script=${bare}`, `Script=${capitalized}`)
  );
}

export function isUnicodePattern(source: string): boolean {
  try {
    new RegExp(source, "u");
    return true;
  } catch {
    return false;
  }
}
