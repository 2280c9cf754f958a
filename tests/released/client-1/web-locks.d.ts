import type { Session } from "./session.js";
import type { Lock } from "./types.js";
type WebLockMode = "exclusive" | "shared";
/** The options of `navigator.locks.request`. */
export interface WebLockOptions {
    mode?: WebLockMode;
    ifAvailable?: boolean;
    steal?: boolean;
    signal?: AbortSignal;
}
/** The standard's `Lock`, with the `fence` and the `signal` of a session's. */
export interface WebLock extends Pick<Lock, "fence" | "signal"> {
    readonly name: string;
    readonly mode: WebLockMode;
}
/** One holder or waiter in the answer to `query`. */
export interface WebLockInfo {
    name: string;
    mode: WebLockMode;
    clientId: string;
}
type Callback<T> = (lock: WebLock | null) => T;
/** The standard's `LockManager`. */
export interface WebLockManager {
    request<T>(name: string, callback: Callback<T>): Promise<Awaited<T>>;
    request<T>(name: string, options: WebLockOptions, callback: Callback<T>): Promise<Awaited<T>>;
    query(): Promise<{
        held: WebLockInfo[];
        pending: WebLockInfo[];
    }>;
}
/** Behaves as `navigator.locks` does, among all the clients of a session. */
export declare function lockManager(session: Session): WebLockManager;
export {};
