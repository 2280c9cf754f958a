import type { AbortReason, LockRecord, Op, ErrorCode as ServerErrorCode, UnlockReason } from "./wire.js";
/**
 * The server's codes, and two of the client's own: `closed` for work that was never sent, and
 * `unknown_outcome` for an edit or a commit that was sent and may or may not have been stored.
 */
export type ErrorCode = ServerErrorCode | "closed" | "unknown_outcome";
/** Why a lock ended. `silence`: the server has been out of reach for so long that it may have. */
export type LossReason = UnlockReason | "silence";
export declare const OUT_OF_REACH = "the server cannot be reached";
/** Why something was refused or lost. Branch on `code`: the `message` is for people. */
export declare class TenureError extends Error {
    #private;
    readonly name = "TenureError";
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
    constructor(code: ErrorCode, message: string);
}
export declare function check(ok: unknown, message: string, code?: ErrorCode): asserts ok;
