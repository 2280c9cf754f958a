import { deferred } from "../common/deferred.js";
import { OUT_OF_REACH, TenureError } from "../common/errors.js";
import { wasApplied } from "../connection/messages.js";
import type { NotReady, RequestQueue } from "../connection/outbox.js";
import type { Connection } from "../connection/state.js";
import type { AbortReason, Done, Request, Welcome } from "../wire.js";

/** An `ok`, with the id of the request that it answers. */
export type Reply = Done & { id: number };

/** What the channel does to an attempt at a transaction. */
export interface ChannelAttempt {
  /** The id of the transaction's `begin`, which the channel sets. */
  txn: number;
  fail(error: unknown): void;
  failRetryably(error: TenureError): void;
  /** The transaction lost a deadlock, and is back at `savepoint`, or at its start for 0. */
  loseDeadlock(error: TenureError, savepoint: number): void;
}

interface RequestHandlers {
  /**
   * For a `begin`, its attempt. That is registered with the reply, since an abort may come next.
   */
  begins?: ChannelAttempt;
  /** Called when the request's turn comes. Unless it returns a reason, the request is sent. */
  beforeSend?(id: number): NotReady | undefined;
  /** Called once, in the order of the server's messages. */
  answer(reply: Reply | TenureError): void;
}

interface TopLevelCommit {
  handlers: RequestHandlers;
  undoable: boolean;
}

const ABORT_MESSAGES: Partial<Record<AbortReason, string>> = {
  deadlock: "it lost a deadlock",
  timeout: "it was silent for too long",
  preempted: "one of its locks was taken",
  broken: "an admin broke one of its locks",
  parent: "an ancestor was undone",
  dependency: "it had seen a write of one that aborted",
  too_large: "it passed a limit",
};

/**
 * Sends the requests of this client's transactions. Each attempt lives on one connection, and fails
 * if that drops: nothing is sent again after a reconnect.
 */
export class TransactionChannel {
  readonly #outbox: RequestQueue;
  readonly #connection: Connection<"status" | "fatalError">;
  readonly #attempts = new Set<ChannelAttempt>();
  /** The attempts whose `begin` the server has accepted on this connection, by its id. */
  readonly #begun = new Map<number, ChannelAttempt>();
  readonly #unanswered = new Set<RequestHandlers>();
  /** Sent and not answered, by request id. While the client is offline, they are in doubt. */
  readonly #commits = new Map<number, TopLevelCommit>();

  constructor(outbox: RequestQueue, connection: Connection<"status" | "fatalError">) {
    this.#outbox = outbox;
    this.#connection = connection;
  }

  register(attempt: ChannelAttempt): void {
    this.#attempts.add(attempt);
  }

  unregister(attempt: ChannelAttempt): void {
    this.#attempts.delete(attempt);
    // An attempt at a savepoint shares its `txn` with the attempt that began the transaction.
    if (this.#begun.get(attempt.txn) === attempt) this.#begun.delete(attempt.txn);
  }

  /** The attempt that began transaction `txn` on this connection, until it is unregistered. */
  attemptOf(txn: number): ChannelAttempt | undefined {
    return this.#begun.get(txn);
  }

  /** Sends a request on this connection or not at all. */
  send(request: Request, handlers: RequestHandlers): void {
    const { status, fatalError } = this.#connection;
    if (status !== "online") {
      handlers.answer(fatalError ?? new TenureError("unavailable", OUT_OF_REACH));
      return;
    }
    let id = 0;
    this.#unanswered.add(handlers);
    this.#outbox.push({
      prepare: (nextId) => {
        id = nextId;
        const notReady = this.#unanswered.has(handlers) ? handlers.beforeSend?.(id) : "discard";
        if (notReady === "discard") this.#unanswered.delete(handlers);
        return notReady ?? request;
      },
      answer: (reply) => {
        if (!this.#unanswered.delete(handlers)) return;
        this.#commits.delete(id);
        const attempt = handlers.begins;
        if (attempt && this.#attempts.has(attempt) && !(reply instanceof TenureError)) {
          attempt.txn = id;
          this.#begun.set(id, attempt);
        }
        handlers.answer(reply instanceof TenureError ? reply : { ...reply, id });
      },
      retry: () => false,
    });
  }

  /**
   * Sends a `begin`, `commit` or `abort`. Unlike `Attempt.send`, this settles with the server's
   * answer even if the attempt has failed meanwhile.
   */
  request(
    request: Request,
    about: { begins?: ChannelAttempt; topLevelCommit?: { undoable: boolean } } = {},
  ): Promise<Reply> {
    const { begins, topLevelCommit } = about;
    const { promise, resolve, reject } = deferred<Reply>();
    const handlers: RequestHandlers = {
      begins,
      beforeSend: (id) =>
        void (topLevelCommit && this.#commits.set(id, { handlers, ...topLevelCommit })),
      answer: (reply) => (reply instanceof TenureError ? reject(reply) : resolve(reply)),
    };
    this.send(request, handlers);
    return promise;
  }

  /** Whether request `id` is a commit that becomes an undo step. */
  isUndoStep(id: number): boolean {
    return this.#commits.get(id)?.undoable ?? false;
  }

  /** Applies the server's `aborted` message. */
  aborted(txn: number, reason: AbortReason): void {
    // The commit's own reply follows, and says why.
    if (reason === "refused") return;
    const code = reason === "deadlock" ? reason : "aborted";
    const message = `the transaction aborted: ${ABORT_MESSAGES[reason] ?? reason}`;
    const error = new TenureError(code, message, { reason });
    const attempt = this.#begun.get(txn);
    if (reason === "deadlock" || reason === "dependency") attempt?.failRetryably(error);
    else attempt?.fail(error);
  }

  /**
   * Fails every attempt and request, except the top-level commits, which `settleCommits` answers.
   */
  disconnected(): void {
    const message = "the connection was lost, so the transaction aborted";
    const error = this.#connection.fatalError ?? new TenureError("unavailable", message);
    for (const { handlers } of this.#commits.values()) this.#unanswered.delete(handlers);
    for (const attempt of this.#attempts) attempt.fail(error);
    for (const handlers of this.#unanswered) handlers.answer(error);
    this.#unanswered.clear();
    this.#begun.clear();
  }

  /** Answers the commits in doubt from a `welcome` or, without one, with `unknown_outcome`. */
  settleCommits(welcome?: Welcome): void {
    for (const [id, { handlers }] of this.#commits) {
      if (!welcome?.resumed) handlers.answer(unknownOutcome());
      else if (wasApplied(welcome, id)) handlers.answer({ id });
      else handlers.answer(new TenureError("unavailable", "the commit was lost on its way"));
    }
    this.#commits.clear();
  }
}

function unknownOutcome(): TenureError {
  const message = "the connection ended before the answer, so it may or may not have committed";
  return new TenureError("unknown_outcome", message);
}
