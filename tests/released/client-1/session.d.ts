import { type TenureError } from "./errors.js";
import type { TransactionOptions, Work } from "./transaction/types.js";
import type { ConnectOptions, EditOptions, Events, Lock, LockOptions, Locks, Node, Self, Status, Targets, Unsubscribe, Vetoer } from "./types.js";
import type { Json, Limits, Op, Peer, Policy } from "./wire.js";
/**
 * Joins a session, and resolves once its tree and locks are here. It rejects if this first attempt
 * fails; after that the client reconnects by itself.
 */
export declare function connect(server: string | URL, session: string, options?: ConnectOptions): Promise<Session>;
/**
 * One client of one session. Reads are local and synchronous. A method that is given something
 * invalid throws a `TenureError` at once, before anything is shown or sent.
 */
export declare class Session {
    #private;
    readonly locks: Locks;
    /** Rules that are asked before this client's edits, undos and lock requests. */
    readonly vetoers: {
        add(vetoer: Vetoer): Unsubscribe;
    };
    get name(): string;
    get self(): Self;
    get status(): Status;
    /** Why the status is not `online`. */
    get error(): TenureError | undefined;
    /** The last event that this client has applied. */
    get seq(): number;
    get policy(): Policy;
    get limits(): Limits;
    /** The other clients. The same array until one of them changes. */
    get peers(): readonly Peer[];
    node(id: string): Node | undefined;
    children(id: string): Node[];
    /** The same array until a child is added, moved or removed. */
    childIds(id: string): readonly string[];
    /** A node and all below it, in document order. */
    nodes(id?: string): Node[];
    /** A node's own text, without formatting or embeds. */
    plainText(id: string): string;
    /** Calls `listener` when the node appears, changes or is removed. Its children do not count. */
    subscribe(id: string, listener: (node: Node | undefined) => void): Unsubscribe;
    subscribeChildren(id: string, listener: (ids: readonly string[]) => void): Unsubscribe;
    on<T extends keyof Events>(event: T, listener: (value: Events[T]) => void): Unsubscribe;
    /**
     * Shows all of `ops` at once, and resolves when they are stored. If they are refused, they are
     * undone, the promise rejects and `refused` is emitted. The promise may be ignored.
     */
    edit(ops: readonly Op[], options?: EditOptions): Promise<void>;
    /** How many edits are neither stored nor handed back yet. */
    get unsaved(): number;
    /** Resolves when every edit made so far is stored or handed back. */
    settled(): Promise<void>;
    /** Makes a round trip, after which the replica has all that the server had before the call. */
    sync(): Promise<void>;
    /** Undoes this client's latest step, as an edit. Resolves to false if there was none. */
    undo(options?: Pick<EditOptions, "origin">): Promise<boolean>;
    redo(options?: Pick<EditOptions, "origin">): Promise<boolean>;
    get canUndo(): boolean;
    get canRedo(): boolean;
    /** Makes the next edit begin a new undo step. */
    endUndoStep(): void;
    /** Resolves once all the targets are granted together. */
    lock(targets: Targets, options?: LockOptions): Promise<Lock>;
    /** Runs `work` under a lock, and releases it however that ends. */
    withLock<T>(targets: Targets, work: (lock: Lock) => T | Promise<T>, options?: LockOptions): Promise<T>;
    /**
     * A lock that is usable at once. If it is denied, the edits made under it are undone. Asking
     * again for the implied lock that this client already has returns that one, and sends nothing.
     */
    optimisticLock(targets: Targets, options?: LockOptions): Lock;
    /** Locks the selection optimistically, in place of the last. An empty one releases it. */
    select(targets: Targets, options?: Omit<LockOptions, "via">): Lock | undefined;
    /**
     * Runs `work` as one transaction, and resolves with its result once that is committed. A throw
     * aborts it. If it loses a deadlock or a validation it is run again, up to `retries` times.
     */
    transaction<T>(work: Work<T>, options?: TransactionOptions): Promise<T>;
    /** Shows `state` to the others as this client's, until it is replaced. It is not stored. */
    setPresence(state: Json): void;
    /** Leaves at once. Locks end and unsaved edits are handed back: await `settled` first. */
    close(): void;
}
