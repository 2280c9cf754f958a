import { CloudOff } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { useSession, useStatus } from "tenure-client/react";

/** A banner while the session is not online. It also warns on leaving with unsaved edits. */
export function ConnectionBanner(): ReactNode {
  const session = useSession();
  const status = useStatus();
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
          <button type="button" className="button small" onClick={() => location.reload()}>
            Join again
          </button>
        </>
      )}
    </div>
  );
}
