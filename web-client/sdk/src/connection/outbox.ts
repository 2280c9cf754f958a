import { check, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { fitsInBytes } from "../common/json.js";
import type { Done, Json, Welcome } from "../wire.js";

/** Well below the 1,024 applied edits that the server remembers for `needs` and for a resume. */
const MAX_UNANSWERED = 512;
/**
 * The server allows a burst of five seconds' worth of requests. Three seconds' worth may be sent
 * as a burst, and two cover the unanswered requests, which a stalled network may deliver at once.
 */
const BURST_SECONDS = 3;
const UNANSWERED_SECONDS = 2;
/** A selection may meet hundreds of locks at once, and a few tell an admin enough. */
const KEPT_OUT_PER_SECOND = 4;

/**
 * Why a request is not sent now. With `block` the requests behind it wait too, with `postpone`
 * they go ahead of it, and with `discard` it is never sent.
 */
export type NotReady = "block" | "postpone" | "discard";

/** A request in the outbox. Its content is decided only when its turn comes. */
export interface Outgoing {
  /**
   * Returns the request, which is then sent under `id`, or why it is not to be sent now. It may
   * pass messages to `sendFirst`, which go just before the request.
   */
  prepare(id: number, sendFirst: (json: string) => void): object | NotReady;
  answer?(reply: Done | TenureError): void;
  /**
   * Called after a reconnect if the request was sent and not answered. `decided` is whether the
   * server may have acted on it. Returns whether to send it again, under a new id.
   */
  retry(decided: boolean): boolean;
}

/** The outbox, for a part that only sends requests. */
export interface RequestQueue {
  push(item: Outgoing): void;
}

/** What a `welcome` says about sending on its socket. */
type SendingTerms = Pick<Welcome, "last_id" | "rate" | "limits" | "reads_kept_out">;

/** Numbers requests as they are sent, keeps them under the rate limit, and routes their replies. */
export class Outbox implements RequestQueue {
  #queue = new Set<Outgoing>();
  readonly #postponed = new Set<Outgoing>();
  readonly #unanswered = new Map<number, Outgoing>();
  /** The unanswered requests that wait for a lock. The server has read these. */
  readonly #waitingForLock = new Set<number>();
  /** Made by `request`, and so failed if the socket is lost. */
  readonly #socketBound = new Set<Outgoing>();
  #nextId = 1;
  #socket: { send(frame: string): void; terms: SendingTerms } | undefined;
  /** How many requests the rate limit allows, as of `#allowanceTime`. */
  #allowance = 0;
  #allowanceTime = 0;
  #flushScheduled = false;
  #rateTimer: ReturnType<typeof setTimeout> | undefined;
  #presence: Json | undefined;
  #presenceUnsent = false;
  /** The `kept_out` messages that were sent in the second up to `#keptOutUntil`. */
  readonly #keptOut = new Set<string>();
  #keptOutUntil = 0;
  readonly #onTooLarge: (id: number, message: string) => void;

  /** A request that is too large is not sent. `onTooLarge` must see that it gets an answer. */
  constructor(onTooLarge: (id: number, message: string) => void) {
    this.#onTooLarge = onTooLarge;
  }

  get nextId(): number {
    return this.#nextId;
  }

  skipIdsUpTo(id: number): void {
    this.#nextId = Math.max(this.#nextId, id + 1);
  }

  /** Takes over a request that an earlier page sent under `id`, and that has no answer. */
  adopt(item: Outgoing, id: number): void {
    this.#unanswered.set(id, item);
  }

  /** An `urgent` request goes to the front of the queue. */
  push(item: Outgoing, urgent = false): void {
    if (urgent) this.#queue = new Set([item, ...this.#queue]);
    else this.#queue.add(item);
    this.scheduleFlush();
  }

  /**
   * Sends any request on the present socket, and resolves with its `ok`. Fails with `unavailable`
   * if there is no socket, or if the socket is lost before the answer.
   */
  request<Reply extends Done>(request: object, urgent = false): Promise<Reply> {
    return new Promise((resolve, reject) => {
      check(this.#socket, OUT_OF_REACH, "unavailable");
      const item: Outgoing = {
        prepare: () => (this.#socketBound.has(item) ? request : "discard"),
        answer: (reply) => {
          this.#socketBound.delete(item);
          if (reply instanceof TenureError) reject(reply);
          else resolve(reply as Reply);
        },
        retry: () => false,
      };
      this.#socketBound.add(item);
      this.push(item, urgent);
    });
  }

  /** Only the latest presence is sent, and it is sent again on each new socket. */
  setPresence(state: Json): void {
    this.#presence = state;
    this.#presenceUnsent = true;
    this.scheduleFlush();
  }

  /** Sends each claim at most once a second. Offline, the cache that refused it may be out of date. */
  tellKeptOut(claim: object): void {
    const [sent, now] = [this.#keptOut, performance.now()];
    const json = JSON.stringify({ type: "kept_out", ...claim });
    if (!this.#socket?.terms.reads_kept_out) return;
    if (now >= this.#keptOutUntil) {
      sent.clear();
      this.#keptOutUntil = now + 1000;
    }
    if (sent.has(json) || sent.size >= KEPT_OUT_PER_SECOND) return;
    sent.add(json);
    this.#socket.send(json);
  }

  answer(id: number, reply: Done | TenureError): void {
    const item = this.#unanswered.get(id);
    this.#unanswered.delete(id);
    this.#waitingForLock.delete(id);
    item?.answer?.(reply);
  }

  /** The request waits for a lock, and so no longer counts against the limit on unanswered ones. */
  noteWaitingForLock(id: number): void {
    if (this.#unanswered.has(id)) this.#waitingForLock.add(id);
  }

  /** Starts to send on a new socket, beginning with what the last socket left unanswered. */
  open(send: (frame: string) => void, terms: SendingTerms): void {
    const lastDecided = terms.last_id ?? Infinity;
    const retried = [...this.#unanswered].flatMap(([id, item]) =>
      item.retry(id <= lastDecided) ? item : [],
    );
    this.#queue = new Set([...retried, ...this.#postponed, ...this.#queue]);
    this.#postponed.clear();
    this.#unanswered.clear();
    this.#waitingForLock.clear();
    this.#socket = { send, terms };
    this.skipIdsUpTo(terms.last_id ?? 0);
    this.#allowance = Infinity;
    this.#presenceUnsent = this.#presence !== undefined;
    this.scheduleFlush();
  }

  /** Stops sending until the next `open`. */
  pause(): void {
    this.#socket = undefined;
    clearTimeout(this.#rateTimer);
    for (const item of this.#socketBound) {
      item.answer?.(new TenureError("unavailable", OUT_OF_REACH));
    }
  }

  /** Answers every request, sent or not, with `error`. */
  close(error: TenureError): void {
    this.pause();
    const items = [...this.#unanswered.values(), ...this.#postponed, ...this.#queue];
    for (const collection of [this.#unanswered, this.#postponed, this.#queue]) collection.clear();
    for (const item of items) item.answer?.(error);
  }

  /** Flushes at the end of the current task, so that the task's requests share a frame. */
  scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    queueMicrotask(() => {
      this.#flushScheduled = false;
      this.flush();
    });
  }

  /** Sends every request that is ready, as far as the limits allow. */
  flush(): void {
    if (!this.#socket) return;
    const { send, terms } = this.#socket;
    const { rate, limits } = terms;
    const now = performance.now();
    const earned = ((now - this.#allowanceTime) / 1000) * rate;
    this.#allowance = rate ? Math.min(this.#allowance + earned, rate * BURST_SECONDS) : Infinity;
    this.#allowanceTime = now;
    const maxUnanswered = Math.min(MAX_UNANSWERED, rate * UNANSWERED_SECONDS || Infinity);

    let frame = "";
    let bytesLeft = 0;
    const addToFrame = (json: string) => {
      const maxBytes = json.length * 3 + 2;
      if (frame && maxBytes > bytesLeft) {
        send(`[${frame}]`);
        frame = "";
      }
      bytesLeft = (frame ? bytesLeft : limits.message_bytes) - maxBytes;
      frame += frame ? `,${json}` : json;
    };
    sending: for (const items of [this.#postponed, this.#queue]) {
      for (const item of items) {
        if (this.#unanswered.size - this.#waitingForLock.size >= maxUnanswered) break sending;
        if (this.#allowance < 1) {
          clearTimeout(this.#rateTimer);
          this.#rateTimer = setTimeout(() => this.flush(), Math.max(10, 1000 / rate));
          break sending;
        }
        const request = item.prepare(this.#nextId, addToFrame);
        if (request === "block" || request === "postpone") {
          if (items === this.#postponed) continue;
          if (request === "block") break;
          this.#postponed.add(item);
        }
        items.delete(item);
        if (typeof request === "string") continue;
        const id = this.#nextId++;
        this.#unanswered.set(id, item);
        this.#allowance--;
        const json = JSON.stringify({ ...request, id });
        if (fitsInBytes(json, limits.message_bytes - 2)) addToFrame(json);
        else this.#onTooLarge(id, `a request passes the limit of ${limits.message_bytes} bytes`);
      }
    }
    if (this.#presenceUnsent) {
      addToFrame(JSON.stringify({ type: "presence", state: this.#presence }));
    }
    this.#presenceUnsent = false;
    if (frame) send(`[${frame}]`);
  }
}
