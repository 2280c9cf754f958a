import type { Session } from "../session.js";
import type { LockRecord } from "../wire.js";
/** A granted lock that keeps others from editing some of the document. */
export interface BlockLock {
    holder: LockRecord;
    /** The ids of its blocks, or of the root alone if it covers the whole document. */
    blocks: readonly string[];
    /** Whether this client holds it, other than under a label or in a transaction. */
    own: boolean;
    /** The other clients that wait for it, this one included. */
    waiters: readonly LockRecord[];
    /** Whether the policy lets this client preempt it. */
    canTake: boolean;
}
/** Whether `id` is `ancestor`, or below it. */
export declare function within(session: Session, id: string, ancestor: string): boolean;
export declare function blockLocks(session: Session, root: string): BlockLock[];
