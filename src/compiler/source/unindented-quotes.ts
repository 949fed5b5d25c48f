// YAML wants each further line of a quoted text indented. libyaml does not, so published documents break the rule.
import { CST, type Document, Lexer, visit } from "yaml";

const QUOTED = /"[^"\\]*(?:\\.[^"\\]*)*"|'[^']*(?:''[^']*)*'/sy;
/** What the lexer yields that is not in the text. */
const MARKERS: readonly string[] = [CST.DOCUMENT, CST.FLOW_END, CST.SCALAR];

/**
 * Joins each such text into one line of the same length, so that no offset moves, parses, and then restores
 * its true value.
 */
export function parseWithUnindentedQuotes(
  text: string,
  parse: (text: string) => Document.Parsed[],
): Document.Parsed[] {
  const found = new Map<number, string>();
  let joined = "";
  for (let next = findCutQuote(text, 0); next; next = findCutQuote(text, joined.length)) {
    const [offset, source] = next;
    found.set(offset, source);
    joined += text.slice(joined.length, offset) + source.replaceAll("\n", " ");
  }
  const documents = parse(joined + text.slice(joined.length));
  for (const document of documents) {
    visit(document, {
      Scalar(_, node) {
        const offset = node.range?.[0] ?? -1;
        const source = found.get(offset);
        if (!source) return;
        const type = source.startsWith('"') ? "double-quoted-scalar" : "single-quoted-scalar";
        node.value = CST.resolveAsScalar({ type, offset, indent: 0, source }, true, () => {}).value;
      },
    });
  }
  return documents;
}

/** Finds the first quoted text from `start` on that the lexer cuts off before its closing quote. */
function findCutQuote(text: string, start: number): [offset: number, source: string] | undefined {
  let offset = start;
  let previous = "";
  for (const token of new Lexer().lex(text.slice(start))) {
    if (previous !== CST.SCALAR && /^["']/.test(token)) {
      QUOTED.lastIndex = offset;
      const source = QUOTED.exec(text)?.[0];
      if (source === undefined) return undefined;
      if (source.length > token.length) return [offset, source];
    }
    if (!MARKERS.includes(token)) offset += token.length;
    previous = token;
  }
  return undefined;
}
