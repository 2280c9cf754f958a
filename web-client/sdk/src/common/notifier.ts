import { check } from "./errors.js";
import type { Events, Unsubscribe } from "./types.js";

type Topics = Events & Record<`${"node" | "children" | "lock"}:${string}`, unknown>;

/**
 * Calls the application's listeners, in order, and only when the client's state is whole: never in
 * the middle of a `batch`, nor inside another listener.
 */
export class Notifier {
  readonly #listeners = new Map<string, Set<(value: never) => void>>();
  #queue: (() => void)[] = [];
  #busy = false;

  on<T extends keyof Topics>(topic: T, listener: (value: Topics[T]) => void): Unsubscribe {
    check(typeof listener === "function", "a listener must be a function");
    const listeners = this.#listeners.get(topic) ?? new Set();
    const entry = (value: Topics[T]) => listener(value);
    this.#listeners.set(topic, listeners.add(entry));
    return () => {
      if (listeners.delete(entry) && listeners.size === 0) this.#listeners.delete(topic);
    };
  }

  emit<T extends keyof Topics>(topic: T, value: Topics[T]): void {
    const listeners = this.#listeners.get(topic);
    if (!listeners && topic === "error") console.error(value);
    for (const listener of [...(listeners ?? [])]) {
      this.later(() => {
        try {
          if (listeners?.has(listener)) listener(value as never);
        } catch (error) {
          if (topic === "error") console.error(error);
          else this.emit("error", error);
        }
      });
    }
  }

  /** `call` must not throw. */
  later(call: () => void): void {
    this.batch(() => this.#queue.push(call));
  }

  batch<T>(work: () => T): T {
    if (this.#busy) return work();
    this.#busy = true;
    try {
      return work();
    } finally {
      for (const call of this.#queue) call();
      this.#queue = [];
      this.#busy = false;
    }
  }
}
