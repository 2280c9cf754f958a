import type { Node, Targets } from "../types.js";
import type { Control, DeltaOp, Isolation, JsonObject, Op, Scope, Wait } from "../wire.js";
/** It may run more than once, so it should have no effect but through `tx` and its result. */
export type Work<T> = (tx: Transaction) => T | Promise<T>;
interface CommonOptions {
    isolation?: Isolation;
    /** Goes ahead of writers that are `done`, and runs the callback once for each outcome. */
    speculative?: boolean;
    /** All that it and its children will touch, which lets `done` reach outsiders sooner. */
    targets?: readonly string[];
    /** How long it may be silent while it is not waiting. A minute. */
    timeout_ms?: number;
    /** How often it is run again after losing a deadlock or a validation. 8, or its parent's. */
    retries?: number;
    /** Aborts it, unless its commit has already been decided. */
    signal?: AbortSignal;
}
export interface TransactionOptions extends CommonOptions {
    control?: Control;
    /** Publishes each edit as it is made, and compensates on abort. */
    live?: boolean;
    /** `false` leaves it out of undo. A live one is always left out. */
    undo?: boolean;
}
export interface ChildOptions extends CommonOptions {
    /** Whether it may take what its parent holds. `true`. */
    inherit?: boolean;
}
export interface WaitOptions {
    /** Whether to queue for its locks, or for how many milliseconds. `true`. */
    wait?: Wait;
}
export interface TransactionLockOptions extends WaitOptions {
    mode?: string;
    scope?: Scope;
    preempt?: boolean;
    note?: string;
}
export interface TransactionLock {
    readonly fence: number;
    /** Only under the `tree` control. Any other transaction keeps its locks to its end. */
    release(): Promise<void>;
}
export interface QueueElement {
    node: string;
    kind: string;
    props?: JsonObject;
    text?: DeltaOp[] | string;
}
/** One run of a callback. Its requests are decided in the order made, awaited or not. */
export interface Transaction {
    /** Aborts when this run can no longer commit. */
    readonly signal: AbortSignal;
    /** The target and all below it, in document order; none if it does not exist. */
    read(target: string, options?: WaitOptions & {
        scope?: Scope;
    }): Promise<readonly Node[]>;
    /** A refusal fails the run, even if it is caught. Use `child` or `savepoint` to survive one. */
    edit(ops: readonly Op[], options?: WaitOptions): Promise<void>;
    lock(targets: Targets, options?: TransactionLockOptions): Promise<TransactionLock>;
    /** Runs a subtransaction, which may fail alone, and may run beside others. */
    child<T>(work: Work<T>, options?: ChildOptions): Promise<T>;
    /** Runs a part of this transaction that is rolled back if it throws, and retried if it deadlocks. */
    savepoint<T>(work: Work<T>): Promise<T>;
    enqueue(parent: string, element: QueueElement, options?: WaitOptions): Promise<void>;
    /** Removes and returns the first child, if there is one. */
    dequeue(parent: string, options?: WaitOptions): Promise<Node | undefined>;
    /** Lends a lock to children that do not inherit: `S` to read, `none` to write. */
    downgrade(target: string, mode: "S" | "none"): Promise<void>;
    /** Promises not to write these nodes again, so that speculative transactions can go ahead. */
    done(targets: Targets): Promise<void>;
    /** In a live child: what to do instead of its inverses, if an ancestor aborts after it commits. */
    compensate(ops: readonly Op[]): void;
}
export {};
