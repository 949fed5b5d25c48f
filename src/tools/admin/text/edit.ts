// Edits the text of a YAML or JSON file only where its value changes, so that all else stays byte for byte.
import { isDeepStrictEqual } from "node:util";
import {
  isAlias,
  isCollection,
  isNode,
  isSeq,
  parseAllDocuments,
  visit,
  type YAMLMap,
  type YAMLSeq,
} from "yaml";
import { isMap, type Located } from "../../../compiler/source/located.ts";
import { ReadError, SourceFile } from "../../../compiler/source/source-file.ts";
import { hideBraces } from "../../../compiler/source/substitution.ts";
import { parseYaml, SYNTAX } from "../../../compiler/source/yaml.ts";
import { type Fields, memberOf } from "../values.ts";
import { type Member, membersOf } from "./members.ts";
import { asBlock, asFlowMembers, asJsonMembers } from "./render.ts";

/** What becomes of a member. Without `after`, it is removed. */
interface Fate {
  readonly member: Member;
  readonly before?: unknown;
  readonly after?: unknown;
}

/** A config's value with its variables left as they are. Throws a `ReadError`. */
export function readAsWritten(path: string, text: string): Located {
  const onFault = (fault: ReadError): never => {
    throw fault;
  };
  return parseYaml(new SourceFile(path, text), { environment: {}, keepsReferences: true, onFault });
}

/** The text of a map that was `before`, made to read as `after`. Throws a `ReadError` if it would not. */
export function editText(path: string, text: string, before: unknown, after: Fields): string {
  const documents = parseAllDocuments(hideBraces(text), { ...SYNTAX, keepSourceTokens: true });
  const root = documents.map((each) => each.contents).find(isCollection);
  const isJson = /\.json$/i.test(path) || /^\s*\{\s*"/.test(text);
  // The first pass finds the anchors that change. The second expands their aliases, which must keep their old
  // values.
  const changedAnchors = new Set<string>();
  const pass = (): string | undefined => {
    const editor = new Editor(text, isJson, changedAnchors);
    return editor.edit(root, before, after) ? editor.result : undefined;
  };
  let edited = pass();
  if (changedAnchors.size > 0) edited = pass();
  if (edited === undefined) {
    const whole = isJson ? JSON.stringify(after, null, 2) : asBlock(after);
    const closing = text.search(/^(?:#END\b|\.\.\.$)/m);
    const [start = closing < 0 ? text.length : closing, end = start] = root?.range ?? [];
    const [head, tail] = [text.slice(0, start), text.slice(end).replace(/^\n/, "")];
    edited = `${head}${head === "" || head.endsWith("\n") ? "" : "\n"}${whole}\n${tail}`;
  }
  if (isDeepStrictEqual(readAsWritten(path, edited).value, after)) return edited;
  throw new ReadError("it would not read back as it was meant");
}

class Editor {
  readonly #text: string;
  readonly #isJson: boolean;
  readonly #changedAnchors: Set<string>;
  readonly #splices: [start: number, end: number, text: string][] = [];

  constructor(text: string, isJson: boolean, changedAnchors: Set<string>) {
    this.#text = text;
    this.#isJson = isJson;
    this.#changedAnchors = changedAnchors;
  }

  get result(): string {
    let [result, position] = ["", 0];
    for (const [start, end, text] of this.#splices.sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
      result += this.#text.slice(position, start) + text;
      position = Math.max(position, end);
    }
    return result + this.#text.slice(position);
  }

  /** False if nothing of the node can stay, so that its parent has to rewrite it. */
  edit(node: unknown, before: unknown, after: unknown): boolean {
    const isSame = isDeepStrictEqual(before, after);
    if (isSame && !this.#usesChangedAnchor(node)) return true;
    if (!isCollection(node) || !(isSeq(node) ? Array.isArray(after) : isMap(after))) return false;
    const members = membersOf(node, this.#text);
    const [fates, added] = isSeq(node)
      ? matchItems(members, before as unknown[], after as unknown[])
      : this.#matchPairs(members, before as Fields, after as Fields);
    const last = fates.findLast((fate) => fate.after !== undefined);
    if (!last) return false;
    if (node.anchor && !isSame) this.#changedAnchors.add(node.anchor);

    for (const [index, { member, before: was, after: now }] of fates.entries()) {
      const isMerge = !isSeq(node) && member.name === undefined;
      if (now !== undefined && (isMerge || this.edit(member.node, was, now))) continue;
      this.#noteAnchors(member.node);
      if (now === undefined) this.#remove(node, member, last.member, nextKept(fates, index));
      else this.#replace(node, member, isSeq(node) ? [now] : { [member.name ?? ""]: now });
    }
    if (Object.keys(added).length > 0) this.#append(node, last.member, added);
    return true;
  }

  #matchPairs(members: readonly Member[], before: Fields, after: Fields): [Fate[], Fields] {
    const own = new Set(members.flatMap((member) => member.name ?? []));
    const unwritten = (fields: Fields): string[] => Object.keys(fields).filter((key) => !own.has(key));
    // A `<<` merge is kept unless it would bring in a key that has to go.
    const keepsMerge =
      members.every(({ name, node }) => name !== undefined || !this.#usesChangedAnchor(node)) &&
      Object.keys(before).every(
        (key) => Object.hasOwn(after, key) || members.every((each) => each.name !== undefined),
      );
    const fates = members.map((member) =>
      member.name === undefined
        ? { member, after: keepsMerge || undefined }
        : { member, before: memberOf(before, member.name), after: memberOf(after, member.name) },
    );
    const added = unwritten(after).filter(
      (key) => !keepsMerge || !isDeepStrictEqual(memberOf(before, key), after[key]),
    );
    return [fates, Object.fromEntries(added.map((key) => [key, after[key]]))];
  }

  #remove(holder: YAMLMap | YAMLSeq, member: Member, lastKept: Member, next: Member | undefined): void {
    const { start, end } = member;
    if (!holder.flow && this.#lead(start).trim() === "") {
      // The last line break stays, since a holder further out may append before it.
      const shift = next ? 0 : -1;
      this.#splices.push([start - this.#lead(start).length + shift, this.#lineEnd(end) + 1 + shift, ""]);
    } else if (next) {
      this.#splices.push([start, next.start, ""]);
    } else {
      this.#splices.push([lastKept.end, end, ""]);
    }
  }

  #replace(holder: YAMLMap | YAMLSeq, member: Member, single: object): void {
    const text = this.#render(holder, member, single);
    const end = holder.flow ? member.end : this.#lineEnd(member.end);
    // After a block of text, a comment would become part of it. So it goes to the first line.
    const besideKey = holder.flow ? null : /^[\w-]+:( +#.*)/.exec(this.#text.slice(member.start, end));
    const comment = besideKey?.[1] ?? /(?<!\s)\s*#.*/.exec(this.#text.slice(member.end, end))?.[0] ?? "";
    this.#splices.push([member.start, end, text.replace(/\n|$/, (lineEnd) => comment + lineEnd)]);
  }

  #append(holder: YAMLMap | YAMLSeq, last: Member, added: object): void {
    const text = this.#render(holder, last, added);
    const newLine = `\n${this.#indent(last)}`;
    const at = holder.flow ? last.end : this.#lineEnd(last.end);
    const separator = holder.flow ? `,${this.#lead(last.start).trim() === "" ? newLine : " "}` : newLine;
    this.#splices.push([at, at, separator + text]);
  }

  #render(holder: YAMLMap | YAMLSeq, beside: Member, members: object): string {
    if (holder.flow && !this.#isJson) return asFlowMembers(members);
    const hasOwnLine = this.#lead(beside.start).trim() === "";
    const unit = (hasOwnLine && /^[ \t]+/m.exec(this.#text)?.[0]) || "";
    const text = holder.flow ? asJsonMembers(members, unit) : asBlock(members);
    return text.replace(/\n(?=.)/g, `\n${this.#indent(beside)}`);
  }

  #usesChangedAnchor(node: unknown): boolean {
    if (this.#changedAnchors.size === 0 || !isNode(node)) return false;
    let isUsed = false;
    visit(node, (_, each) => {
      isUsed ||= isAlias(each) && this.#changedAnchors.has(each.source);
    });
    return isUsed;
  }

  #noteAnchors(node: unknown): void {
    if (!isNode(node)) return;
    visit(node, (_, each) => {
      if (isNode(each) && each.anchor) this.#changedAnchors.add(each.anchor);
    });
  }

  /** What stands before an offset on its line. */
  #lead(offset: number): string {
    return this.#text.slice(offset === 0 ? 0 : this.#text.lastIndexOf("\n", offset - 1) + 1, offset);
  }

  #indent({ start }: Member): string {
    return this.#lead(start).replace(/\S/g, " ");
  }

  #lineEnd(offset: number): number {
    const end = this.#text.indexOf("\n", offset);
    return end < 0 ? this.#text.length : end;
  }
}

function nextKept(fates: readonly Fate[], index: number): Member | undefined {
  for (let at = index + 1; at < fates.length; at++)
    if (fates[at]?.after !== undefined) return fates[at]?.member;
  return undefined;
}

/** Pairs items by position, except that a list which shrinks keeps its unchanged end. */
function matchItems(
  members: readonly Member[],
  before: readonly unknown[],
  after: readonly unknown[],
): [Fate[], unknown[]] {
  const lost = Math.max(before.length - after.length, 0);
  const gap =
    lost === 0 ? 0 : after.findLastIndex((item, index) => !isDeepStrictEqual(item, before[index + lost])) + 1;
  const fates = members.map((member, index) => ({
    member,
    before: before[index],
    after: index < gap ? after[index] : index < gap + lost ? undefined : after[index - lost],
  }));
  return [fates, after.slice(before.length)];
}
