import { type Deferred, deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import type { Op, Request } from "../wire.js";
import type { ChannelAttempt, Reply, TransactionChannel } from "./channel.js";

/** Requests behind one that waits for a lock must not use up the whole client's limit. */
const MAX_IN_FLIGHT = 32;
const WRITE_TYPES = ["edit", "enqueue", "dequeue"];

/** A request within a transaction, before its `txn` is filled in. */
export type TransactionRequest = {
  type: Request["type"];
  ops?: readonly Op[];
  [field: string]: unknown;
};

type AttemptChannel = Pick<TransactionChannel, "register" | "unregister" | "attemptOf" | "send">;

/** One try at the callback of a transaction, of a child or of a savepoint. */
export class Attempt implements ChannelAttempt {
  /** For a child or a savepoint, the attempt that it is nested in. */
  readonly outer: Attempt | undefined;
  /**
   * 0 until the server has begun the transaction. An attempt at a savepoint has its outer one's.
   */
  txn = 0;
  /** For an attempt at a savepoint, the id of the `savepoint` request. Otherwise 0. */
  savepoint = 0;
  /** The edits made in this attempt, and in the nested attempts that succeeded. */
  readonly ops: Op[] = [];
  readonly compensation: Op[] = [];
  error: unknown;
  /** Whether it failed because of other transactions, so that another attempt may succeed. */
  isRetryable = false;
  readonly #channel: AttemptChannel;
  readonly #controller = new AbortController();
  readonly #failure = deferred<never>();
  readonly #innerAttempts = new Set<Attempt>();
  readonly #unanswered = new Set<Deferred<Reply>>();
  /** The results of the open children and savepoints. Each is here between its attempts too. */
  readonly #nested = new Set<Promise<unknown>>();
  #inFlight = 0;
  #hasOpenSavepoint = false;
  #callbackFinished = false;
  /** The first refused write, after which the server accepts nothing more but a rollback. */
  #refusedWrite: TenureError | undefined;

  constructor(channel: AttemptChannel, outer?: Attempt) {
    this.#channel = channel;
    this.outer = outer;
    channel.register(this);
    if (outer) outer.#innerAttempts.add(this);
    if (outer?.hasFailed) this.fail(outer.error);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get hasFailed(): boolean {
    return this.signal.aborted;
  }

  /** Fails the attempt, with its requests and the attempts nested in it. The first error stands. */
  fail(error: unknown): void {
    if (this.hasFailed) return;
    this.error = error;
    this.#failure.reject(error);
    this.#controller.abort(error);
    for (const attempt of this.#innerAttempts) attempt.fail(error);
    for (const request of this.#unanswered) request.reject(error);
    this.#unanswered.clear();
  }

  /**
   * A later retryable error replaces an earlier one: the server first says that a deadlock's victim
   * has aborted, and only then who was in its way.
   */
  failRetryably(error: TenureError): void {
    if (this.hasFailed && !this.isRetryable) return;
    this.isRetryable = true;
    this.fail(error);
    this.error = error;
  }

  /**
   * Fails the innermost open attempt that covers all that the server undid. That may be more than
   * `savepoint`, whose callback may have returned and so cannot be run again alone.
   */
  loseDeadlock(error: TenureError, savepoint: number): void {
    const inner = [...this.#innerAttempts].find((it) => it.savepoint && it.savepoint <= savepoint);
    if (inner) inner.loseDeadlock(error, savepoint);
    else this.failRetryably(error);
  }

  /** Settles as `promise` does, unless the attempt fails first. */
  race<T>(promise: Promise<T>): Promise<T> {
    return Promise.race([this.#failure.promise, promise]);
  }

  /**
   * Throws unless the callback's `tx` may be used now. After a failure, its calls reject instead.
   */
  checkUsable(): void {
    if (this.hasFailed) return;
    check(!this.#callbackFinished, "the transaction's callback has already returned");
    check(!this.#hasOpenSavepoint, "inside `savepoint`, use the handle that it was given");
  }

  /** `begins` is for the `begin` of a child, and is the child's attempt. */
  send(request: TransactionRequest, begins?: Attempt): Promise<Reply> {
    const outcome = deferred<Reply>();
    if (this.hasFailed) {
      outcome.reject(this.error);
      return outcome.promise;
    }
    if (!request.assume) for (const op of request.ops ?? []) this.ops.push(op);
    this.#unanswered.add(outcome);
    const txn = begins ? undefined : this.txn;
    this.#channel.send({ ...request, txn } as Request, {
      begins,
      beforeSend: () => {
        if (this.hasFailed) return "discard";
        if (this.#inFlight >= MAX_IN_FLIGHT) return "postpone";
        this.#inFlight++;
      },
      answer: (reply) => {
        this.#inFlight--;
        if (reply instanceof TenureError) outcome.reject(this.noteRefusal(request, reply));
        else outcome.resolve(reply);
        this.#unanswered.delete(outcome);
      },
    });
    return outcome.promise;
  }

  /** Applies a refusal to this attempt or to an outer one. Returns the error to report. */
  noteRefusal(request: TransactionRequest, error: TenureError): unknown {
    const { txn = 0, rolled_back_to = 0 } = error.victim;
    const victim = this.#channel.attemptOf(txn);
    if (victim) victim.loseDeadlock(error, rolled_back_to);
    else if (error.code === "aborted") this.fail(error);
    else if (error.code === "needs_rollback") return this.#refusedWrite ?? error;
    else if (WRITE_TYPES.includes(request.type)) this.#refusedWrite ??= error;
    return error;
  }

  /** Starts a child or a savepoint, for which `finish` then waits. */
  nest<T>(start: () => Promise<T>, isSavepoint = false): Promise<T> {
    // A child that committed after the savepoint would be rolled back with it, unnoticed.
    check(
      !isSavepoint || this.#nested.size === 0,
      "a savepoint cannot begin while a child is open",
    );
    this.#hasOpenSavepoint = isSavepoint;
    const nested = start();
    this.#nested.add(nested);
    return nested.finally(() => {
      this.#nested.delete(nested);
      this.#hasOpenSavepoint = false;
    });
  }

  /** Waits for all that the callback left under way, and throws unless the attempt can commit. */
  async finish(): Promise<void> {
    while (this.#unanswered.size + this.#nested.size > 0 && !this.hasFailed) {
      const requests = [...this.#unanswered].map((request) => request.promise);
      await this.race(Promise.allSettled([...requests, ...this.#nested]));
    }
    this.#callbackFinished = true;
    if (this.hasFailed) throw this.error;
    if (this.#refusedWrite) throw this.#refusedWrite;
  }

  /** Whether this attempt is nested, at any depth, in transaction `txn`. */
  isWithin(txn: number | undefined): boolean {
    return !!this.outer && (this.outer.txn === txn || this.outer.isWithin(txn));
  }

  /** Call it once the attempt has committed or been rolled back. */
  dispose(): void {
    this.#channel.unregister(this);
    if (this.outer) this.outer.#innerAttempts.delete(this);
  }
}
