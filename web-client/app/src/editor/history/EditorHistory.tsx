import { History, LocateFixed, RotateCcw } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import type { Session } from "tenure-client";
import { handOver, undoOrRedo } from "tenure-client/prosemirror";
import { useNode, useSession } from "tenure-client/react";
import type { Comparison, RestoreScope } from "../../history/Detail.js";
import { HistoryFrame } from "../../history/HistoryFrame.js";
import type { HistoryRequest } from "../../history/opening.js";
import type { Restoring } from "../../history/RestoreDialog.js";
import { BOARD } from "../../shell/board-id.js";
import { toast } from "../../shell/Toasts.js";
import { noticesFor, offerUntilNextEdit } from "../notices.js";
import { ToolButton } from "../toolbar/ToolButton.js";
import type { Editors } from "../useEditors.js";
import { windowIds } from "../windows.js";
import { Changes } from "./Changes.js";
import type { Card } from "./cards.js";
import { capitalized, isOnBoard, nameOf, summarize } from "./naming.js";
import { widenInTable } from "./tables.js";
import { type Scope, useScope } from "./useScope.js";

/** No restore from the editor changes the whiteboard. Someone may have written paragraphs among its shapes. */
function scopeOf(session: Session, node: string | undefined): RestoreScope {
  if (node !== undefined && node !== BOARD) return { node };
  if (!windowIds(session).includes(BOARD)) return { node, keep: [BOARD] };
  return { node, keep: session.children(BOARD).flatMap((it) => (isOnBoard(it) ? it.id : [])) };
}

/** A card for a change to a window's title or a list's kind is not about the blocks in it. */
function scopeOfCard(session: Session, { change, status }: Card): RestoreScope {
  const { node } = change;
  return status === "changed" ? { node, keep: session.childIds(node) } : scopeOf(session, node);
}

function restoringIn(session: Session, reveal: Editors["reveal"]): Restoring {
  return {
    nameOf(id, changes) {
      const node = session.node(id ?? "root") ?? changes.find((it) => it.node === id)?.after;
      return node ? `the ${nameOf(session, node)}` : "the deleted block";
    },
    widen: (options, changes) => widenInTable(session, options, changes),
    preview: (changes, { node }) => (
      <>
        {node === undefined && session.node(BOARD) && (
          <p className="muted">The whiteboard stays as it is.</p>
        )}
        <Changes changes={changes} />
      </>
    ),
    onRestored(changed, isLatestStep) {
      const run = () => undoOrRedo("undo", { session, ...noticesFor(session) });
      if (!isLatestStep) return toast("Restored.");
      offerUntilNextEdit(session, "Restored.", { label: "Undo", run });
      reveal(changed);
    },
  };
}

function ScopeSelect({ scope: { node, around, choose } }: { scope: Scope }): ReactNode {
  const session = useSession();
  const chosen = session.node(node ?? "");
  return (
    <select
      className="scope"
      aria-label="History of"
      value={node ?? ""}
      onChange={({ target }) => choose(target.value || undefined)}
    >
      <option value="">The whole document</option>
      {node && !around.some(({ id }) => id === node) && (
        <option value={node}>
          {chosen ? capitalized(nameOf(session, chosen)) : "A deleted block"}
        </option>
      )}
      {around.map((it) => (
        <option key={it.id} value={it.id}>
          {capitalized(nameOf(session, it))}
        </option>
      ))}
      {!node && around.length === 0 && <option disabled>For one block, click in it</option>}
    </select>
  );
}

export default function EditorHistory(props: {
  request: HistoryRequest;
  editors: Editors;
}): ReactNode {
  const { request, editors } = props;
  const { reveal, byWindow } = editors;
  const session = useSession();
  const scope = useScope(request, editors);
  useNode(scope.node ?? "root");
  const restoring = useMemo(() => restoringIn(session, reveal), [session, reveal]);

  const actionsFor = (card: Card, { restore, close }: Comparison) => {
    const { node } = card.change;
    const showHistory = () => {
      scope.choose(node);
      close();
    };
    const showPlace = () => {
      close({ showPage: true });
      reveal([node]);
    };
    return (
      <>
        {session.node(node) && (
          <ToolButton label="Show in the document" icon={LocateFixed} onClick={showPlace} />
        )}
        {node !== scope.node && (
          <ToolButton label="Show its history" icon={History} onClick={showHistory} />
        )}
        {restore && (
          <button
            type="button"
            className="button small"
            title="Put this block back as it was before"
            onClick={() => restore(scopeOfCard(session, card))}
          >
            <RotateCcw /> Restore
          </button>
        )}
      </>
    );
  };

  return (
    <HistoryFrame
      scope={scopeOf(session, scope.node)}
      filters={<ScopeSelect scope={scope} />}
      summarize={(revision) => summarize(session, revision)}
      restoring={restoring}
      onEnter={() => {
        for (const editor of byWindow.values()) if (!editor.isDestroyed) handOver(editor.view);
      }}
    >
      {(comparison) => (
        <Changes changes={comparison.changes} actionsFor={(card) => actionsFor(card, comparison)} />
      )}
    </HistoryFrame>
  );
}
