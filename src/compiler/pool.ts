/** A list of the model, whose members are referred to by position. */
export class Pool<Member> {
  readonly members: Member[] = [];
  readonly #shared = new Map<string, number>();

  add(member: Member): number {
    return this.members.push(member) - 1;
  }

  /** Adds the member unless an equal one is there. */
  share(member: Member): number {
    const key = JSON.stringify(member, (_, value) =>
      value instanceof RegExp ? { regex: String(value) } : value,
    );
    const index = this.#shared.get(key) ?? this.add(member);
    this.#shared.set(key, index);
    return index;
  }
}
