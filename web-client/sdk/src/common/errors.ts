import type {
  AbortReason,
  LockRecord,
  Op,
  ErrorCode as ServerErrorCode,
  UnlockReason,
} from "../wire.js";

/**
 * The server's codes, and two of the client's own: `closed` for work that was never sent, and
 * `unknown_outcome` for an edit or a commit that was sent and may or may not have been stored.
 */
export type ErrorCode = ServerErrorCode | "closed" | "unknown_outcome";

/** Why a lock ended. `silence`: the server is out of reach, and may have ended the lock. */
export type LossReason = UnlockReason | "silence";

export const OUT_OF_REACH = "the server cannot be reached";

/** @internal */
export interface ErrorDetails {
  blockers?: readonly LockRecord[];
  target?: string;
  reason?: LossReason | AbortReason;
  by?: string;
  ops?: readonly Op[];
  txn?: number;
  rolled_back_to?: number;
  cause?: unknown;
}

/** Why something was refused or lost. Branch on `code`: the `message` is for people. */
export class TenureError extends Error {
  override readonly name = "TenureError";
  readonly code: ErrorCode;
  /** The conflicting holders, or else the waiters ahead. */
  readonly blockers: readonly LockRecord[];
  /** The first blocker's target that is in the way. For a `conflict`, the node that changed. */
  readonly target: string | undefined;
  /** Why a lock was lost, or why the server aborted a transaction. */
  readonly reason: LossReason | AbortReason | undefined;
  /** For a lost lock, the user who took or broke it. */
  readonly by: string | undefined;
  /** For a failed transaction, the edits of its last attempt. */
  readonly ops: readonly Op[];
  readonly #victim: Pick<ErrorDetails, "txn" | "rolled_back_to">;

  constructor(code: ErrorCode, message: string);
  /** @internal */
  constructor(code: ErrorCode, message: string, details: ErrorDetails);
  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? {} : { cause: details.cause });
    this.code = code;
    this.blockers = details.blockers ?? [];
    this.target = details.target;
    this.reason = details.reason;
    this.by = details.by;
    this.ops = details.ops ?? [];
    this.#victim = { txn: details.txn, rolled_back_to: details.rolled_back_to };
  }

  /** @internal For a deadlock: the transaction that lost, and the savepoint that it is back at. */
  get victim(): Pick<ErrorDetails, "txn" | "rolled_back_to"> {
    return this.#victim;
  }
}

/** Refuses with a `TenureError` unless `ok`. For a bug in this client, see `InternalError`. */
export function check(ok: unknown, message: string, code: ErrorCode = "bad_request"): asserts ok {
  if (!ok) throw new TenureError(code, message);
}

/** @internal The result of `work`, or the `TenureError` that it throws. */
export function attempt<T>(work: () => T): T | TenureError {
  try {
    return work();
  } catch (error) {
    if (error instanceof TenureError) return error;
    throw error;
  }
}

/** A bug in this client. No input from an application or from the server should lead to one. */
export class InternalError extends Error {
  override readonly name = "InternalError";
}

/** For a state machine that is asked to make a transition that its present state does not have. */
export function impossibleTransition(subject: string, from: string, transition: string): never {
  throw new InternalError(`${subject} in state "${from}" cannot ${transition}`);
}
