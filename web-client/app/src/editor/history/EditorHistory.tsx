import { History, LocateFixed, RotateCcw, Trash2 } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import { handOver } from "tenure-client/prosemirror";
import { useNode, useSession } from "tenure-client/react";
import type { Comparison } from "../../history/Detail.js";
import { HistoryFrame } from "../../history/HistoryFrame.js";
import type { HistoryRequest } from "../../history/opening.js";
import { ToolButton } from "../toolbar/ToolButton.js";
import type { Editors } from "../useEditors.js";
import { Changes } from "./Changes.js";
import type { Card } from "./cards.js";
import { nameOf } from "./naming.js";
import { restoringIn, scopeOf, scopeOfCard } from "./restoring.js";
import { summarize } from "./summary.js";
import { type Scope, useScope } from "./useScope.js";
import { capitalized } from "./vocabulary.js";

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

  const showHistory = (node: string, close: Comparison["close"]) => {
    scope.choose(node);
    close();
  };

  const actionsFor = (card: Card, { restore, close }: Comparison) => {
    const { node } = card.change;
    const isRemoval = card.status === "added" && card.links.length === 0 && !card.holds;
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
          <ToolButton
            label="Show its history"
            icon={History}
            onClick={() => showHistory(node, close)}
          />
        )}
        {restore && (
          <button
            type="button"
            className="button small"
            title={
              isRemoval ? "This block was not there before" : "Put this block back as it was before"
            }
            onClick={() => restore(scopeOfCard(session, card))}
          >
            {isRemoval ? <Trash2 /> : <RotateCcw />} {isRemoval ? "Remove" : "Restore"}
          </button>
        )}
      </>
    );
  };

  return (
    <HistoryFrame
      scope={scopeOf(session, scope.node)}
      filters={<ScopeSelect scope={scope} />}
      summarize={(differences) => summarize(session, differences)}
      restoring={restoring}
      onEnter={() => {
        for (const editor of byWindow.values()) if (!editor.isDestroyed) handOver(editor.view);
      }}
    >
      {(comparison) => (
        <Changes
          changes={comparison.changes}
          context={comparison.context}
          onFollow={(node) => showHistory(node, comparison.close)}
          actionsFor={(card) => actionsFor(card, comparison)}
        />
      )}
    </HistoryFrame>
  );
}
