import { check, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { fits } from "../common/json.js";
import type { Done, Json, Welcome } from "../wire.js";

/** Well below the 1,024 applied edits that the server remembers for `needs` and for a resume. */
const MAX_UNANSWERED = 512;
/**
 * The server allows a burst of five seconds' worth. Three are spent as a burst here, and two cover
 * the unanswered requests, which a stalled network may deliver all at once.
 */
const BURST_SECONDS = 3;
const WINDOW_SECONDS = 2;

/** `hold` also stops the requests behind it, `park` lets them pass, and `drop` forgets it. */
export type Delay = "hold" | "park" | "drop";

export interface Outgoing {
  /** Returns the request, which is then sent under `id`, or why it is not. */
  prepare(id: number): object | Delay;
  answer?(reply: Done | TenureError): void;
  /**
   * Its socket was lost before the answer. `decided` is whether the server may have acted on it.
   * Returns whether to send it again, under a new id.
   */
  retry(decided: boolean): boolean;
}

/** Numbers requests in the order sent, paces them, and routes their replies. */
export class Outbox {
  #queue = new Set<Outgoing>();
  readonly #parked = new Set<Outgoing>();
  readonly #sent = new Map<number, Outgoing>();
  /** Sent requests that the server is known to have read, though it has not answered. */
  readonly #waiting = new Set<number>();
  readonly #oneOffs = new Set<Outgoing>();
  #nextId = 1;
  #link: { send(frame: string): void; welcome: Welcome } | undefined;
  #allowance = 0;
  #refilled = 0;
  #scheduled = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #presence: Json | undefined;
  #presenceDue = false;
  readonly #refuse: (id: number, message: string) => void;

  /** `refuse` answers a request that is too large to send, in the server's stead. */
  constructor(refuse: (id: number, message: string) => void) {
    this.#refuse = refuse;
  }

  /** `urgent` puts it ahead of all that is unsent. */
  push(item: Outgoing, urgent = false): void {
    if (urgent) this.#queue = new Set([item, ...this.#queue]);
    else this.#queue.add(item);
    this.wake();
  }

  /**
   * Sends any request on the present socket, and resolves with its `ok`. It fails with
   * `unavailable` if there is none, or if that socket is lost before the answer.
   */
  request<Reply extends Done>(request: object, urgent = false): Promise<Reply> {
    return new Promise((resolve, reject) => {
      check(this.#link, OUT_OF_REACH, "unavailable");
      const item: Outgoing = {
        prepare: () => (this.#oneOffs.has(item) ? request : "drop"),
        answer: (reply) => {
          this.#oneOffs.delete(item);
          if (reply instanceof TenureError) reject(reply);
          else resolve(reply as Reply);
        },
        retry: () => false,
      };
      this.#oneOffs.add(item);
      this.push(item, urgent);
    });
  }

  setPresence(state: Json): void {
    this.#presence = state;
    this.#presenceDue = true;
    this.wake();
  }

  answer(id: number, reply: Done | TenureError): void {
    const item = this.#sent.get(id);
    this.#sent.delete(id);
    this.#waiting.delete(id);
    item?.answer?.(reply);
  }

  /** The request waits for a lock, and so no longer counts as in flight. */
  noteWaiting(id: number): void {
    if (this.#sent.has(id)) this.#waiting.add(id);
  }

  /** Starts on a new socket, with what the last one left unanswered. */
  open(send: (frame: string) => void, welcome: Welcome): void {
    const lastId = welcome.last_id ?? Infinity;
    const again = [...this.#sent].filter(([id, item]) => item.retry(id <= lastId));
    this.#queue = new Set([...again.map(([, item]) => item), ...this.#parked, ...this.#queue]);
    this.#parked.clear();
    this.#sent.clear();
    this.#waiting.clear();
    this.#link = { send, welcome };
    this.#allowance = Infinity;
    this.#presenceDue = this.#presence !== undefined;
    this.wake();
  }

  pause(): void {
    this.#link = undefined;
    clearTimeout(this.#timer);
    for (const item of this.#oneOffs) item.answer?.(new TenureError("unavailable", OUT_OF_REACH));
  }

  close(error: TenureError): void {
    this.pause();
    const items = [...this.#sent.values(), ...this.#parked, ...this.#queue];
    for (const held of [this.#sent, this.#parked, this.#queue]) held.clear();
    for (const item of items) item.answer?.(error);
  }

  /** Sends what can be sent at the end of this task, so that its requests share a frame. */
  wake(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => {
      this.#scheduled = false;
      this.flush();
    });
  }

  flush(): void {
    if (!this.#link) return;
    const { send, welcome } = this.#link;
    const { rate, limits } = welcome;
    const now = performance.now();
    const earned = ((now - this.#refilled) / 1000) * rate;
    this.#allowance = rate ? Math.min(this.#allowance + earned, rate * BURST_SECONDS) : Infinity;
    this.#refilled = now;
    const window = Math.min(MAX_UNANSWERED, rate * WINDOW_SECONDS || Infinity);

    let [frame, room] = ["", 0];
    const write = (json: string) => {
      const size = json.length * 3 + 2;
      if (frame && size > room) {
        send(`[${frame}]`);
        frame = "";
      }
      room = (frame ? room : limits.message_bytes) - size;
      frame += frame ? `,${json}` : json;
    };
    sending: for (const items of [this.#parked, this.#queue]) {
      for (const item of items) {
        if (this.#sent.size - this.#waiting.size >= window) break sending;
        if (this.#allowance < 1) {
          clearTimeout(this.#timer);
          this.#timer = setTimeout(() => this.flush(), Math.max(10, 1000 / rate));
          break sending;
        }
        const request = item.prepare(this.#nextId);
        if (typeof request === "string" && request !== "drop") {
          if (items === this.#parked) continue;
          if (request === "hold") break;
          this.#parked.add(item);
        }
        items.delete(item);
        if (typeof request === "string") continue;
        const id = this.#nextId++;
        this.#sent.set(id, item);
        this.#allowance--;
        const json = JSON.stringify({ ...request, id });
        if (fits(json, limits.message_bytes - 2)) write(json);
        else this.#refuse(id, `a request passes the limit of ${limits.message_bytes} bytes`);
      }
    }
    if (this.#presenceDue) write(JSON.stringify({ type: "presence", state: this.#presence }));
    this.#presenceDue = false;
    if (frame) send(`[${frame}]`);
  }
}
