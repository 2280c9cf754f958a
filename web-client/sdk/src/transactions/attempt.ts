import { type Deferred, deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import type { Op, Request } from "../wire.js";
import type { Channel, Reply } from "./channel.js";

/** Requests behind one that waits for a lock must not use up the whole client's window. */
const MAX_IN_FLIGHT = 32;
const WRITES = ["edit", "enqueue", "dequeue"];

/** A request, less the transaction that it is for. */
export type Step = { type: Request["type"]; ops?: readonly Op[]; [field: string]: unknown };

/** One attempt at a transaction, or at the part of one that follows a savepoint. */
export class Run {
  readonly outer: Run | undefined;
  /** Once the server knows of it. A part has its transaction's `txn`, and a `savepoint`. */
  txn = 0;
  savepoint = 0;
  /** The edits made in it, and in the inner runs that it has kept. */
  readonly ops: Op[] = [];
  readonly compensation: Op[] = [];
  /** Whether it failed through no fault of its own, so that another attempt may succeed. */
  lost = false;
  error: unknown;
  readonly #channel: Channel;
  readonly #controller = new AbortController();
  readonly #failure = deferred<never>();
  readonly #inner = new Set<Run>();
  readonly #requests = new Set<Deferred<Reply>>();
  /** Children and parts, between their attempts too. */
  readonly #nested = new Set<Promise<unknown>>();
  #inFlight = 0;
  #inPart = false;
  #finished = false;
  /** The first refused write, after which the server takes nothing more. */
  #refusal: TenureError | undefined;

  constructor(channel: Channel, outer?: Run) {
    this.#channel = channel;
    this.outer = outer;
    channel.runs.add(this);
    if (outer) outer.#inner.add(this);
    if (outer?.ended) this.end(outer.error);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get ended(): boolean {
    return this.signal.aborted;
  }

  /** Fails it, with all that is in it. The first reason stands. */
  end(error: unknown): void {
    if (this.ended) return;
    this.error = error;
    this.#failure.reject(error);
    this.#controller.abort(error);
    for (const run of this.#inner) run.end(error);
    for (const request of this.#requests) request.reject(error);
    this.#requests.clear();
  }

  /** The server first says that a victim has aborted, and then who was in its way. */
  lose(error: TenureError): void {
    if (this.ended && !this.lost) return;
    this.lost = true;
    this.end(error);
    this.error = error;
  }

  /** `promise`, unless the run fails first. */
  race<T>(promise: Promise<T>): Promise<T> {
    return Promise.race([this.#failure.promise, promise]);
  }

  /** Throws unless the callback's handle may be used now. */
  checkUsable(): void {
    check(this.ended || !this.#finished, "the transaction's callback has already returned");
    check(this.ended || !this.#inPart, "inside `savepoint`, use the handle that it was given");
  }

  send(step: Step, begins?: Run): Promise<Reply> {
    const outcome = deferred<Reply>();
    if (this.ended) {
      outcome.reject(this.error);
      return outcome.promise;
    }
    if (!step.assume) for (const op of step.ops ?? []) this.ops.push(op);
    this.#requests.add(outcome);
    const txn = begins ? undefined : this.txn;
    this.#channel.send({ ...step, txn } as Request, {
      begins,
      delay: () => {
        if (this.ended) return "drop";
        if (this.#inFlight >= MAX_IN_FLIGHT) return "park";
        this.#inFlight++;
      },
      answer: (reply) => {
        this.#inFlight--;
        if (reply instanceof TenureError) outcome.reject(this.refuse(step, reply));
        else outcome.resolve(reply);
        this.#requests.delete(outcome);
      },
    });
    return outcome.promise;
  }

  /** Notes what a refusal means for this run or an outer one. Returns the error to report. */
  refuse(step: Step, error: TenureError): unknown {
    const { txn, rolled_back_to } = error.victim;
    const victim = this.#channel.open.get(txn ?? 0);
    if (victim) victim.#partBefore(rolled_back_to ?? 0).lose(error);
    else if (error.code === "aborted") this.end(error);
    else if (error.code === "needs_rollback") return this.#refusal ?? error;
    else if (WRITES.includes(step.type)) this.#refusal ??= error;
    return error;
  }

  /** Runs a child or a part, for which this run then waits. */
  nest<T>(start: () => Promise<T>, isPart = false): Promise<T> {
    // A child that committed after the savepoint would be rolled back with it, unnoticed.
    check(!isPart || this.#nested.size === 0, "a savepoint cannot begin while a child is open");
    this.#inPart = isPart;
    const nested = start();
    this.#nested.add(nested);
    return nested.finally(() => {
      this.#nested.delete(nested);
      this.#inPart = false;
    });
  }

  /** Waits for all that the callback left under way, and throws unless the run can be kept. */
  async finish(): Promise<void> {
    while (this.#requests.size + this.#nested.size > 0 && !this.ended) {
      const requests = [...this.#requests].map((request) => request.promise);
      await this.race(Promise.allSettled([...requests, ...this.#nested]));
    }
    this.#finished = true;
    if (this.ended) throw this.error;
    if (this.#refusal) throw this.#refusal;
  }

  /** Whether `txn` is one that this run is inside. */
  isWithin(txn: number | undefined): boolean {
    return !!this.outer && (this.outer.txn === txn || this.outer.isWithin(txn));
  }

  forget(): void {
    this.#channel.runs.delete(this);
    if (!this.savepoint) this.#channel.open.delete(this.txn);
    if (this.outer) this.outer.#inner.delete(this);
  }

  /** The server's savepoint may be of a part that has returned, which cannot be run again alone. */
  #partBefore(savepoint: number): Run {
    const part = [...this.#inner].find((run) => run.savepoint && run.savepoint <= savepoint);
    return part ? part.#partBefore(savepoint) : this;
  }
}
