import { createContext, type ReactNode, useContext, useEffect, useRef, useState } from "react";
import { check } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";
import { payloadOf } from "../connection/tokens.js";
import { connect, type Session } from "../session/session.js";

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
