/** Up to this length, the memory that the regex engine keeps for each match does not matter. */
export const SHORT_TEXT = 16_384;

/**
 * A global `replace` for a text that may have millions of matches. The engine's own keeps a record of each until
 * the end, which is dozens of times the size of the text.
 */
export function replaceMatches(
  text: string,
  regex: RegExp,
  replace: (match: RegExpExecArray) => string,
): string {
  let result = "";
  let pieces: string[] = [];
  let end = 0;
  regex.lastIndex = 0;
  for (let match = regex.exec(text); match; match = regex.global ? regex.exec(text) : null) {
    pieces.push(text.slice(end, match.index), replace(match));
    end = match.index + match[0].length;
    if (match[0] === "") regex.lastIndex += regex.unicode && (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
    if (pieces.length < SHORT_TEXT) continue;
    result += pieces.join("");
    pieces = [];
  }
  return result + pieces.join("") + text.slice(end);
}
