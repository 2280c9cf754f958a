/** Items that can be looked up by any of their lock targets. */
export class TargetIndex<T> {
  readonly #items = new Map<string, Set<T>>();

  add(item: T, targets: readonly string[]): void {
    for (const target of targets) {
      this.#items.set(target, (this.#items.get(target) ?? new Set<T>()).add(item));
    }
  }

  delete(item: T, targets: readonly string[]): void {
    for (const target of targets) {
      const items = this.#items.get(target);
      if (items?.delete(item) && items.size === 0) this.#items.delete(target);
    }
  }

  at(target: string): Iterable<T> {
    return this.#items.get(target) ?? [];
  }
}
