import type { LockRecord, ErrorCode as ServerErrorCode, UnlockReason } from "./wire.js";

/**
 * The server's codes, and two of the client's own: `closed` for work that was never sent, and
 * `unknown_outcome` for an edit that was sent and may or may not have been stored.
 */
export type ErrorCode = ServerErrorCode | "closed" | "unknown_outcome";

/** Why a lock ended. `silence`: the server has been out of reach for so long that it may have. */
export type LossReason = UnlockReason | "silence";

export const OUT_OF_REACH = "the server cannot be reached";

export interface ErrorDetails {
  blockers?: readonly LockRecord[];
  target?: string;
  reason?: LossReason;
  by?: string;
  cause?: unknown;
}

export class TenureError extends Error {
  override readonly name = "TenureError";
  readonly code: ErrorCode;
  /** The conflicting holders, or else the waiters ahead. */
  readonly blockers: readonly LockRecord[];
  /** The first blocker's target that is in the way. */
  readonly target: string | undefined;
  /** For a lost lock, why it ended. */
  readonly reason: LossReason | undefined;
  /** For a lost lock, the user who took or broke it. */
  readonly by: string | undefined;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? {} : { cause: details.cause });
    this.code = code;
    this.blockers = details.blockers ?? [];
    this.target = details.target;
    this.reason = details.reason;
    this.by = details.by;
  }
}

export function check(ok: unknown, message: string, code: ErrorCode = "bad_request"): asserts ok {
  if (!ok) throw new TenureError(code, message);
}
