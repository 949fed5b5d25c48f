export const MAX_NESTING = 16;

/** What was sent for one parameter or field, before any schema has given it a type. */
export class TextTree {
  /** One for each time that it was sent. */
  readonly texts: string[];
  members: Map<string, TextTree> | undefined;
  /** The texts are the items of a list, even if there is only one. */
  isList: boolean;
  /** Some text is the content of a file. */
  isFile = false;
  /** Some text came labelled as JSON. */
  isJson = false;

  constructor(texts: string[] = [], isList = false) {
    this.texts = texts;
    this.isList = isList;
  }

  member(key: string): TextTree {
    this.members ??= new Map();
    const member = this.members.get(key) ?? new TextTree();
    this.members.set(key, member);
    return member;
  }

  /** The tree that a path such as `[a][0][]` leads to. Undefined if it is malformed or too deep. */
  descend(brackets: string): TextTree | undefined {
    const keys = brackets.slice(1, -1).split("][", MAX_NESTING + 1);
    if (!brackets.endsWith("]") || keys.length > MAX_NESTING || keys.some((key) => /[[\]]/.test(key)))
      return undefined;
    let tree: TextTree = this;
    for (const [index, key] of keys.entries()) {
      const next = keys[index + 1];
      if (key !== "") tree = tree.member(key);
      else if (next === undefined) tree.isList = true;
      else tree = tree.#itemFor(next, keys[index + 2] === undefined);
    }
    return tree;
  }

  /** Whether some part was sent both as text and with members, as in `a=1&a[b]=2`. No value is both. */
  get isContradictory(): boolean {
    if (!this.members) return false;
    return (
      this.texts.length > 0 ||
      this.isList ||
      [...this.members.values()].some((member) => member.isContradictory)
    );
  }

  /** In `a[][x]=1&a[][y]=2&a[][x]=3`, a new item starts when a key comes again. */
  #itemFor(key: string, isLastKey: boolean): TextTree {
    const count = this.members?.size ?? 0;
    const last = this.members?.get(`${count - 1}`);
    return last && !(isLastKey && last.members?.has(key)) ? last : this.member(`${count}`);
  }
}
