import { type ReactNode } from "react";
import { type Session } from "./session.js";
import type { ConnectOptions, Lock, LockOptions, LockView, Node, Status, Targets } from "./types.js";
import type { Peer } from "./wire.js";
interface ConnectingProps extends Omit<ConnectOptions, "signal"> {
    server: string | URL;
    session: string;
    /** Shown until the first connection is made. `error` is why the last attempt failed, if it did. */
    fallback?: ReactNode | ((error: Error | undefined, retry: () => void) => ReactNode);
    children?: ReactNode;
}
/** What `connect` takes, or a session that is connected already. */
export type TenureProviderProps = ConnectingProps | {
    session: Session;
    children?: ReactNode;
};
/** Connects to a session for as long as it is mounted, or provides one that is connected already. */
export declare function TenureProvider(props: TenureProviderProps): ReactNode;
/** The nearest provider's session. It causes no renders. */
export declare function useSession(): Session;
/** One node. A change to its children causes no render. */
export declare function useNode(id: string): Node | undefined;
/** The ids of a node's children, in order. */
export declare function useChildIds(id: string): readonly string[];
/** Who holds the target, who waits for it, and whether this client can edit it. */
export declare function useLock(target: string): LockView;
/** The other clients, each with its presence. */
export declare function usePeers(): readonly Peer[];
/** Whether the session is online, offline or closed. */
export declare function useStatus(): Status;
/**
 * Takes an optimistic lock while the component is mounted, or none for `null`. A lock that is denied
 * or lost is not asked for again until the targets or the options change.
 */
export declare function useHeldLock(targets: Targets | null, options?: Omit<LockOptions, "signal">): {
    lock: Lock | undefined;
    state: Lock["state"] | undefined;
};
export {};
