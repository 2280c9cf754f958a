import { X } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useSession, useStatus } from "tenure-client/react";
import { openHistory } from "../history/opening.js";
import { linkTo, parameter } from "../shell/address.js";
import type { Editors } from "./useEditors.js";
import { windowIds } from "./windows.js";

type Outcome = "shown" | "gone" | "shape";

/** Goes to the node that the page's address names, once, or says why it cannot. */
export function LinkedNode({ editors: { byWindow, reveal } }: { editors: Editors }): ReactNode {
  const session = useSession();
  const isOnline = useStatus() === "online";
  const [node] = useState(() => parameter("node"));
  const [outcome, setOutcome] = useState<Outcome>();
  const isDrawn = windowIds(session).every((id) => byWindow.has(id));

  useEffect(() => {
    if (!node || outcome || !isDrawn) return;
    const kind = session.node(node)?.kind;
    // A copy that was kept on this device may be older than the node.
    if (!kind && !isOnline) return;
    if (kind && kind !== "shape") reveal([node]);
    setOutcome(!kind ? "gone" : kind === "shape" ? "shape" : "shown");
  }, [session, node, outcome, isDrawn, isOnline, reveal]);

  if (!node || !outcome || outcome === "shown") return null;
  const dismiss = () => setOutcome("shown");
  const showHistory = () => {
    dismiss();
    openHistory({ node });
  };
  return (
    <div className="banner linked" role="status">
      {outcome === "gone" ? (
        <>
          The block that this link leads to is not in the document. It may have been deleted.
          {session.canReadHistory && (
            <button type="button" className="button small" onClick={showHistory}>
              Open its history
            </button>
          )}
        </>
      ) : (
        <>
          This link leads to a shape.
          <a href={linkTo("whiteboard", { session: session.name, node })}>
            See it on the whiteboard
          </a>
        </>
      )}
      <button type="button" className="button quiet icon" aria-label="Dismiss" onClick={dismiss}>
        <X />
      </button>
    </div>
  );
}
