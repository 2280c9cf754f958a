import { FileText } from "lucide-react";
import type { ReactNode } from "react";
import type { Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { Notice } from "../shell/Notice.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { SCHEMA } from "./Excerpt.js";
import { sayIfLocked } from "./notices.js";
import { useIsViewer } from "./useIsViewer.js";
import { looseBlockIds, moveIntoWindow, opsToMoveIntoWindow } from "./windows.js";

/** Nodes of an application's own kinds are no text for this page. */
export function hasLooseText(session: Session): boolean {
  return looseBlockIds(session).some((id) => SCHEMA.nodes[session.node(id)?.kind ?? ""]);
}

/** Stands for a document whose blocks are directly under the root. An empty window would hide it. */
export function LooseBlocks(): ReactNode {
  const session = useSession();
  const viewer = useIsViewer();
  const move = () => {
    try {
      if (!sayIfLocked(session, opsToMoveIntoWindow(session))) moveIntoWindow(session);
    } catch (error) {
      toast(reasonFor(session, error));
    }
  };
  return (
    <Notice icon={<FileText />} title="This document is not in a window">
      <p>
        Its blocks are directly under the session’s root, and this page shows only windows. You can
        download it as it is.
      </p>
      {!viewer && (
        <button type="button" className="button" onClick={move}>
          Move it into a window
        </button>
      )}
    </Notice>
  );
}
