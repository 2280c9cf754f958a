import { equal } from "../common/json.js";
import type { Session } from "../session/session.js";

/** Longer than any one hold. */
const WAIT_MS = 15_000;

/**
 * Waits in the server's queue for blocks that only a hold keeps from the caret. A hold has no tag with
 * a button to wait, and is not in the cache of locks.
 */
export class HoldWait {
  readonly #session: Session;
  readonly #onGranted: () => void;
  #current: { targets: readonly string[]; wait: AbortController } | undefined;

  /** The blocks are this client's while `onGranted` runs, so that it can lock them for the caret. */
  constructor(session: Session, onGranted: () => void) {
    this.#session = session;
    this.#onGranted = onGranted;
  }

  async start(targets: readonly string[]): Promise<void> {
    if (equal(targets, this.#current?.targets)) return;
    this.cancel();
    const wait = new AbortController();
    this.#current = { targets, wait };
    const options = { wait: WAIT_MS, signal: wait.signal };
    // After a failure, the next key or click asks again.
    const lock = await this.#session.lock(targets, options).catch(() => undefined);
    try {
      if (wait.signal.aborted) return;
      this.#current = undefined;
      if (lock) this.#onGranted();
    } finally {
      lock?.release();
    }
  }

  /** Stops waiting, unless all that it waits for is among `wanted`. */
  cancel(wanted: readonly string[] = []): void {
    if (this.#current?.targets.every((id) => wanted.includes(id))) return;
    this.#current?.wait.abort();
    this.#current = undefined;
  }
}
