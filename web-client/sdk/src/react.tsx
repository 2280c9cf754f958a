"use client";

import {
  createContext,
  type ReactNode,
  useContext,
  useEffect,
  useMemo,
  useRef,
  useState,
  useSyncExternalStore,
} from "react";
import { check } from "./common/errors.js";
import { equal } from "./common/json.js";
import type {
  ConnectOptions,
  HandedBack,
  Lock,
  LockOptions,
  LockView,
  Node,
  SaveState,
  Status,
  Targets,
  Unsubscribe,
} from "./common/types.js";
import { payloadOf } from "./connection/tokens.js";
import { connect, type Session } from "./session/session.js";
import type { Peer } from "./wire.js";

const Context = createContext<Session | undefined>(undefined);

interface ConnectingProps extends Omit<ConnectOptions, "signal"> {
  server: string | URL;
  session: string;
  /**
   * Shown until the first connection is made. `error` is why the last attempt failed, if it did.
   */
  fallback?: ReactNode | ((error: Error | undefined, retry: () => void) => ReactNode);
  children?: ReactNode;
}

/** What `connect` takes, or a session that is connected already. */
export type TenureProviderProps = ConnectingProps | { session: Session; children?: ReactNode };

/**
 * Connects to a session for as long as it is mounted, or provides one that is connected already.
 */
export function TenureProvider(props: TenureProviderProps): ReactNode {
  if (!("server" in props)) {
    return <Context.Provider value={props.session}>{props.children}</Context.Provider>;
  }
  // A new token of the same person must not cause a reconnect, nor a new function at each render.
  const { token } = props;
  const { sub = token, name } = typeof token === "function" ? { sub: true } : payloadOf(token);
  const identity = JSON.stringify([props.server, props.session, props.name, sub, name]);
  return <Connection key={identity} {...props} />;
}

function Connection(props: ConnectingProps): ReactNode {
  const latest = useRef(props);
  const tokenInUse = useRef(props.token);
  const [attempt, setAttempt] = useState(0);
  const [result, setResult] = useState<{ attempt: number; session?: Session; error?: Error }>();
  useEffect(() => {
    latest.current = props;
  });

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    const { server, session: name, fallback, children, ...options } = latest.current;
    const firstToken = options.token;
    tokenInUse.current = firstToken;
    if (typeof firstToken === "function") {
      options.token = () => {
        const { token } = latest.current;
        return typeof token === "function" ? token() : firstToken();
      };
    }
    // StrictMode's first mount is over by the next microtask, and so opens no socket.
    const connecting = Promise.resolve().then(() => connect(server, name, { ...options, signal }));
    connecting.then(
      (session) => signal.aborted || setResult({ attempt, session }),
      (error) => signal.aborted || setResult({ attempt, error }),
    );
    return () => {
      controller.abort();
      setResult(undefined);
      connecting.then(
        (session) => session.close(),
        () => {},
      );
    };
  }, [attempt]);

  const { fallback, children, token } = props;
  useEffect(() => {
    if (typeof token !== "string" || token === tokenInUse.current || !result) return;
    tokenInUse.current = token;
    const connectAgain = () => setAttempt((count) => count + 1);
    if (result.session) result.session.setToken(token).catch(connectAgain);
    else connectAgain();
  }, [token, result]);

  if (result?.session)
    return <Context.Provider value={result.session}>{children}</Context.Provider>;
  const retry = () => setAttempt(attempt + 1);
  return typeof fallback === "function" ? fallback(result?.error, retry) : fallback;
}

/** The nearest provider's session. It causes no renders. */
export function useSession(): Session {
  const session = useContext(Context);
  check(session, "this hook must be used inside a TenureProvider");
  return session;
}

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

const LOCK: Source<LockView> = {
  subscribe: (session, target, listener) => session.locks.subscribe(target, listener),
  read(session, target, last) {
    const view = session.locks.view(target);
    return last && equal(view, last) ? last : view;
  },
};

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
export function useLock(target: string): LockView {
  return useSource(LOCK, target);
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
