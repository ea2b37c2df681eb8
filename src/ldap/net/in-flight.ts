const MAX_MESSAGE_ID = 2 ** 30;

/**
 * The requests in flight on one connection, by message ID. An array rather than a Map: V8 chains the tables that a
 * busy Map replaces, and so keeps every finished operation alive until the next full collection.
 */
export class InFlight<T extends { readonly id: number }> {
  size = 0;
  #slots: (T | undefined)[] = [undefined, undefined];
  #lastId = 0;

  /** An ID that is not in use, and whose slot is free. */
  nextId(): number {
    if (this.size * 2 >= this.#slots.length) this.#grow();
    do this.#lastId = (this.#lastId % MAX_MESSAGE_ID) + 1;
    while (this.#slots[this.#slotOf(this.#lastId)]);
    return this.#lastId;
  }

  add(request: T): void {
    this.#slots[this.#slotOf(request.id)] = request;
    this.size++;
  }

  get(id: number): T | undefined {
    const request = this.#slots[this.#slotOf(id)];
    return request?.id === id ? request : undefined;
  }

  /** Returns whether it was there. */
  delete(id: number): boolean {
    if (!this.get(id)) return false;
    this.#slots[this.#slotOf(id)] = undefined;
    this.size--;
    return true;
  }

  takeAll(): T[] {
    const requests = this.#slots.filter((request) => request !== undefined);
    this.#slots.fill(undefined);
    this.size = 0;
    return requests;
  }

  #slotOf(id: number): number {
    return id & (this.#slots.length - 1);
  }

  #grow(): void {
    const requests = this.takeAll();
    this.#slots = Array.from({ length: this.#slots.length * 2 }, () => undefined);
    for (const request of requests) this.add(request);
  }
}
