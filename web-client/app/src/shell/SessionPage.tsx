import { CloudOff, Unplug } from "lucide-react";
import { type ReactNode, useEffect, useState, useSyncExternalStore } from "react";
import { connect, type Session, TenureError } from "tenure-client";
import { parameter, SERVER } from "./address.js";
import { Notice } from "./Notice.js";
import { Page } from "./Page.js";
import { People } from "./People.js";
import { ownName } from "./person.js";
import { TokenPrompt } from "./TokenPrompt.js";
import { token } from "./token.js";

interface SessionPageProps {
  /** The session to open when the address names none. */
  defaultSession: string;
  /** Rendered once connected. */
  children: (session: Session) => ReactNode;
}

/** A page that joins the session in its address, and says so whenever it is not online. */
export function SessionPage({ defaultSession, children }: SessionPageProps): ReactNode {
  const name = parameter("session") ?? defaultSession;
  const [{ session, error }, setResult] = useState<{ session?: Session; error?: Error }>({});
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    const options = { name: ownName(), token: token.get(), signal };
    const connecting = Promise.resolve().then(() => connect(SERVER, name, options));
    connecting.then(
      (session) => setResult({ session }),
      (error) => signal.aborted || setResult({ error }),
    );
    return () => controller.abort();
  }, [name]);
  return (
    <Page title={name} aside={session && <People session={session} />}>
      {session && <Connection session={session} />}
      {session ? children(session) : <NotConnected session={name} error={error} />}
    </Page>
  );
}

const reload = () => location.reload();

function NotConnected({ session, error }: { session: string; error?: Error }): ReactNode {
  if (!error) return <Notice busy title={`Opening ${session}…`} />;
  if (error instanceof TenureError && error.code === "unauthorized") {
    return <TokenPrompt reason={error.message} onToken={reload} />;
  }
  if (error instanceof TenureError && error.code === "forbidden" && token.get()) {
    return <TokenPrompt reason={error.message} onToken={reload} />;
  }
  return (
    <Notice icon={<Unplug />} title={`Could not open ${session}`}>
      <p>{error.message}</p>
      <button type="button" className="button primary" onClick={reload}>
        Try again
      </button>
    </Notice>
  );
}

function Connection({ session }: { session: Session }): ReactNode {
  const status = useSyncExternalStore(
    (listener) => session.on("status", listener),
    () => session.status,
  );
  useEffect(() => {
    const warn = (event: Event) => session.unsaved > 0 && event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [session]);

  if (status === "online") return null;
  return (
    <div className={`banner ${status}`} role="alert">
      <CloudOff />
      {status === "offline" ? (
        <span>Offline. Reconnecting… Your changes are kept, and are sent when it is back.</span>
      ) : (
        <>
          <span>Disconnected: {session.error?.message ?? "the session is closed"}.</span>
          <button type="button" className="button small" onClick={reload}>
            Join again
          </button>
        </>
      )}
    </div>
  );
}
