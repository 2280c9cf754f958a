import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { MessageSquarePlus } from "lucide-react";
import { type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import { createPortal } from "react-dom";
import { useSession } from "tenure-client/react";
import { Announcer } from "../../comments/Announcer.js";
import { CommentsPanel, useCardsWithDrafts } from "../../comments/CommentsPanel.js";
import { startComment } from "../../comments/Composer.js";
import { type CardHost, CardHostContext, useCanComment } from "../../comments/context.js";
import { usePanelOpen } from "../../comments/panel-state.js";
import { useCommentKeys } from "../../comments/useCommentKeys.js";
import { Pins } from "./Pins.js";
import { ShapePicker } from "./ShapePicker.js";
import { bringIntoView, nameOf, shapeOfCard } from "./shapes.js";
import "./board-comments.css";

const HINT = "Press Comment on the board, and pick a shape.";

/** Comments on shapes. Nothing here selects a shape, and so nothing takes a lock. */
export function BoardComments({ api }: { api: ExcalidrawImperativeAPI }): ReactNode {
  const session = useSession();
  const canComment = useCanComment();
  const isPanelOpen = usePanelOpen();
  const writing = useCardsWithDrafts("whiteboard");
  const [active, setActive] = useState<string>();
  const [isPicking, setPicking] = useState(false);
  const layer = useRef<HTMLDivElement>(null);
  const tool = useRef<HTMLButtonElement>(null);

  const host = useMemo<CardHost>(
    () => ({
      active,
      activate: setActive,
      accept: ({ suggestion }, revision) => session.suggestions.accept(suggestion, { revision }),
      returnFocus: () =>
        (tool.current ?? document.querySelector<HTMLElement>(".comments-button"))?.focus(),
    }),
    [session, active],
  );
  // biome-ignore lint/correctness/useExhaustiveDependencies: the panel takes room from the board
  useEffect(() => {
    const shape = active === undefined ? undefined : shapeOfCard(session, api, active);
    if (shape && layer.current) bringIntoView(api, shape, layer.current);
  }, [session, api, active, isPanelOpen]);
  useEffect(() => api.onPointerDown(() => setActive(undefined)), [api]);

  const commentOn = (node: string) => {
    setPicking(false);
    const shape = api.getSceneElements().find(({ id }) => id === node);
    startComment(session, { node }, shape && nameOf(session, shape));
  };
  const start = () => {
    const [selected, ...more] = Object.keys(api.getAppState().selectedElementIds);
    if (selected && more.length === 0 && session.node(selected) && !isPicking) commentOn(selected);
    else setPicking(!isPicking);
  };
  useCommentKeys(active, () => canComment && start());
  const stopPicking = () => {
    setPicking(false);
    host.returnFocus();
  };
  const main = document.querySelector("main");
  return (
    <CardHostContext value={host}>
      <div ref={layer} className="board-comments">
        {canComment && (
          <button
            ref={tool}
            type="button"
            className="button comment-tool"
            title="Comment on a shape (Ctrl+Alt+M)"
            aria-label="Comment on a shape"
            aria-pressed={isPicking}
            onClick={start}
          >
            <MessageSquarePlus /> <span className="wide-only">Comment</span>
          </button>
        )}
        {isPicking && canComment && (
          <ShapePicker api={api} onPick={commentOn} onCancel={stopPicking} />
        )}
        <Pins api={api} writing={writing} showsCards={!isPanelOpen} />
      </div>
      {isPanelOpen &&
        main &&
        createPortal(<CommentsPanel surface="whiteboard" hint={HINT} />, main)}
      <Announcer />
    </CardHostContext>
  );
}
