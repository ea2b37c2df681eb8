/**
 * A set for members that come and go quickly, which each remember their own place. V8 links the tables of a Set as it
 * replaces them, so one old table keeps every later one and its members alive until a full collection.
 */
export class ConnectionList<T extends { place: number }> implements Iterable<T> {
  readonly #members: T[] = [];

  get size(): number {
    return this.#members.length;
  }

  add(member: T): void {
    member.place = this.#members.push(member) - 1;
  }

  /** Only for a member. */
  delete(member: T): void {
    const last = this.#members.pop()!;
    if (last !== member) this.#members[(last.place = member.place)] = last;
  }

  /** Walks a copy, so members may leave meanwhile. */
  [Symbol.iterator](): Iterator<T> {
    return this.#members.slice().values();
  }
}
