import { check } from "./errors.js";
import type { Events, Unsubscribe } from "./types.js";

/**
 * Runs `work` as one action on the client. Afterwards failed edits are rolled back, the outbox is
 * flushed and listeners are called. Whatever changes edits or locks from outside goes through it.
 */
export type RunAction = <T>(work: () => T) => T;

/** The public events, and topics for each node, list of children and lock target. */
type Topics = Events & Record<`${"node" | "children" | "lock" | "below"}:${string}`, unknown>;

/**
 * Calls the application's listeners, in order, and only when the client's state is consistent:
 * never in the middle of a `batch`, nor inside another listener.
 */
export class Notifier {
  readonly #listeners = new Map<string, Set<(value: never) => void>>();
  #queue: (() => void)[] = [];
  #inBatch = false;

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
      this.defer(() => {
        try {
          if (listeners?.has(listener)) listener(value as never);
        } catch (error) {
          if (topic === "error") console.error(error);
          else this.emit("error", error);
        }
      });
    }
  }

  /** Queues `call` behind the listeners that are due. It must not throw. */
  defer(call: () => void): void {
    this.batch(() => this.#queue.push(call));
  }

  /** Runs `work`, and then the listeners that it made due. Batches may nest. */
  batch<T>(work: () => T): T {
    if (this.#inBatch) return work();
    this.#inBatch = true;
    try {
      return work();
    } finally {
      for (const call of this.#queue) call();
      this.#queue = [];
      this.#inBatch = false;
    }
  }
}
