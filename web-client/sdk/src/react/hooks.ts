import { useEffect, useMemo, useState, useSyncExternalStore } from "react";
import type { Comment, Suggestion } from "../annotations/types.js";
import { equal } from "../common/json.js";
import type {
  HandedBack,
  Lock,
  LockOptions,
  LockView,
  LockViewOptions,
  Node,
  SaveState,
  Status,
  Targets,
  Unsubscribe,
} from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Peer } from "../wire.js";
import { useSession } from "./provider.js";

/** One value of a session, and how to hear that it may have changed. */
interface Source<T> {
  subscribe(session: Session, key: string, listener: () => void): Unsubscribe;
  /** Returns the same object for as long as the value is the same. */
  read(session: Session, key: string, last: T | undefined): T;
}

function useSource<T>(source: Source<T>, key = ""): T {
  const session = useSession();
  const store = useMemo(() => {
    let last: T | undefined;
    return {
      subscribe: (listener: () => void) => source.subscribe(session, key, listener),
      read: () => {
        last = source.read(session, key, last);
        return last;
      },
    };
  }, [source, session, key]);
  return useSyncExternalStore(store.subscribe, store.read, store.read);
}

const NODE: Source<Node | undefined> = {
  subscribe: (session, id, listener) => session.subscribe(id, listener),
  read: (session, id) => session.node(id),
};

const CHILD_IDS: Source<readonly string[]> = {
  subscribe: (session, id, listener) => session.subscribeChildren(id, listener),
  read: (session, id) => session.childIds(id),
};

function lockSource(options: LockViewOptions): Source<LockView> {
  return {
    subscribe: (session, target, listener) => session.locks.subscribe(target, listener, options),
    read(session, target, last) {
      const view = session.locks.view(target, options);
      return last && equal(view, last) ? last : view;
    },
  };
}

const LOCK = lockSource({});
const LOCK_AND_BELOW = lockSource({ below: true });

const PEERS: Source<readonly Peer[]> = {
  subscribe: (session, _, listener) => session.on("peers", listener),
  read: (session) => session.peers,
};

const STATUS: Source<Status> = {
  subscribe: (session, _, listener) => session.on("status", listener),
  read: (session) => session.status,
};

const HANDED_BACK: Source<readonly HandedBack[]> = {
  subscribe: (session, _, listener) => session.on("handedBack", listener),
  read: (session) => session.handedBack,
};

const COMMENTS: Source<readonly Comment[]> = {
  subscribe: (session, _, listener) => session.on("annotations", listener),
  read: ({ comments }, node) => (node ? comments.on(node) : comments.list()),
};

const SUGGESTIONS: Source<readonly Suggestion[]> = {
  subscribe: COMMENTS.subscribe,
  read: ({ suggestions }, node) => (node ? suggestions.on(node) : suggestions.list()),
};

type Saving = { state: SaveState; isBusy: boolean } & Pick<Session, "canLeave" | "storageError">;

const SAVING: Source<Saving> = {
  subscribe: (session, _, listener) => session.on("save", listener),
  read({ saveState: state, canLeave, storageError, unsaved }, _, last) {
    const isBusy = unsaved > 0;
    const isSame =
      last?.state === state &&
      last.isBusy === isBusy &&
      last.canLeave === canLeave &&
      last.storageError?.message === storageError?.message;
    return isSame ? last : { state, isBusy, canLeave, storageError };
  },
};

/** One node. A change to its children causes no render. */
export function useNode(id: string): Node | undefined {
  return useSource(NODE, id);
}

/** The ids of a node's children, in order. */
export function useChildIds(id: string): readonly string[] {
  return useSource(CHILD_IDS, id);
}

/** Who holds the target, who waits for it, and whether this client can edit it. */
export function useLock(target: string, options?: LockViewOptions): LockView {
  return useSource(options?.below ? LOCK_AND_BELOW : LOCK, target);
}

/** The other clients, each with its presence. */
export function usePeers(): readonly Peer[] {
  return useSource(PEERS);
}

/** Whether the session is online, offline or closed. */
export function useStatus(): Status {
  return useSource(STATUS);
}

/** The refused input that has not been dismissed. */
export function useHandedBack(): readonly HandedBack[] {
  return useSource(HANDED_BACK);
}

/** The comments on one node, or all of them, oldest first. */
export function useComments(node?: string): readonly Comment[] {
  return useSource(COMMENTS, node);
}

/** The open and the stale suggestions on one node, or all of them, oldest first. */
export function useSuggestions(node?: string): readonly Suggestion[] {
  return useSource(SUGGESTIONS, node);
}

/** The session's `saveState`, `canLeave` and `storageError`. `isBusy`: some edit is unsaved. */
export function useSaveState(): Saving {
  return useSource(SAVING);
}

/**
 * Takes an optimistic lock while the component is mounted, or none for `null`. A lock that is
 * denied or lost is not asked for again until the targets or the options change.
 */
export function useHeldLock(
  targets: Targets | null,
  options: Omit<LockOptions, "signal"> = {},
): { lock: Lock | undefined; state: Lock["state"] | undefined } {
  const session = useSession();
  const request = targets === null ? undefined : JSON.stringify([targets, options]);
  const [held, setHeld] = useState<{ lock: Lock; state: Lock["state"] }>();
  useEffect(() => {
    if (request === undefined) return;
    const lock = session.optimisticLock(...(JSON.parse(request) as [Targets, LockOptions]));
    const update = () => {
      const { state } = lock;
      setHeld((old) => (old?.lock === lock && old.state === state ? old : { lock, state }));
    };
    const unsubscribes = [session.on("locks", update), session.on("lost", update)];
    update();
    return () => {
      for (const unsubscribe of unsubscribes) unsubscribe();
      lock.release();
      setHeld(undefined);
    };
  }, [session, request]);
  return { lock: held?.lock, state: held?.state };
}
