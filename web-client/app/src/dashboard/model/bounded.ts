// Collections that forget their oldest items, so that a page can stay open on any session.

/** The latest items of a sequence: at least `most`, and at most a quarter more. */
export class Latest<T> {
  /** Oldest first. */
  readonly items: T[] = [];
  /** The newest of the items that have been dropped. */
  dropped: T | undefined;

  constructor(readonly most: number) {}

  add(item: T): void {
    if (this.items.push(item) <= this.most * 1.25) return;
    this.dropped = this.items.splice(0, this.items.length - this.most).at(-1);
  }
}

/** A map that keeps at least the `most` keys that were set last, and at most twice as many. */
export class RecentMap<T> {
  #newer = new Map<string, T>();
  #older = new Map<string, T>();

  constructor(readonly most: number) {}

  get(key: string): T | undefined {
    return this.#newer.get(key) ?? this.#older.get(key);
  }

  set(key: string, value: T): void {
    if (this.#newer.set(key, value).size < this.most) return;
    [this.#older, this.#newer] = [this.#newer, new Map()];
  }
}
