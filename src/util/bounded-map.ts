/** A cache that empties itself when it is full. Unlike dropping the least recently used, that costs a hit nothing. */
export class BoundedMap<K, V> extends Map<K, V> {
  readonly #capacity: number;

  constructor(capacity: number) {
    super();
    this.#capacity = capacity;
  }

  override set(key: K, value: V): this {
    if (this.size >= this.#capacity && !this.has(key)) this.clear();
    return super.set(key, value);
  }

  /** As `set`, but returns the value: `map.get(key) ?? map.remember(key, compute(key))`. */
  remember(key: K, value: V): V {
    this.set(key, value);
    return value;
  }
}
