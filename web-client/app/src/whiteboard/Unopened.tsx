import { Shapes } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import type { Session } from "tenure-client";
import { Notice } from "../shell/Notice.js";
import { createBoard } from "./board.js";

/** Stands in for a board that the session does not have, and makes one if this client may. */
export function Unopened({ session }: { session: Session }): ReactNode {
  const isViewer = session.self.role === "viewer";
  const [failure, setFailure] = useState<Error>();
  useEffect(() => {
    if (!isViewer && !failure) createBoard(session).catch(setFailure);
  }, [session, isViewer, failure]);

  if (!isViewer && !failure) return <Notice busy title="Setting up the board…" />;
  return (
    <Notice icon={<Shapes />} title="This session has no board yet">
      <p>
        {failure
          ? `One could not be added: ${failure.message}.`
          : "You may only view. It appears here when an editor opens it."}
      </p>
      {failure && (
        <button type="button" className="button primary" onClick={() => setFailure(undefined)}>
          Try again
        </button>
      )}
    </Notice>
  );
}
