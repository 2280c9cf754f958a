import type { EditorView } from "@tiptap/pm/view";
import type { Editor } from "@tiptap/react";
import {
  type ReactNode,
  useEffect,
  useEffectEvent,
  useMemo,
  useState,
  useSyncExternalStore,
} from "react";
import { createPortal } from "react-dom";
import type { Session } from "tenure-client";
import {
  acceptSuggestion,
  activateAnnotation,
  annotationPosition,
  annotationsOf,
} from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { Announcer } from "../../comments/Announcer.js";
import { CommentsPanel, Tray, useCardsWithDrafts } from "../../comments/CommentsPanel.js";
import { type CardHost, CardHostContext } from "../../comments/context.js";
import { draftsOf, useDrafts } from "../../comments/drafts.js";
import { usePanelOpen } from "../../comments/panel-state.js";
import { topOf } from "../../comments/place.js";
import { useCommentKeys } from "../../comments/useCommentKeys.js";
import { useHistoryRequest } from "../../history/opening.js";
import type { Editors } from "../useEditors.js";
import { windowIds } from "../windows.js";
import { commentOnSelection } from "./AddComment.js";
import { Margin } from "./Margin.js";
import { type Anchored, heightOf } from "./useNearCards.js";
import "./margin.css";

/** Where there is room for a margin, as in margin.css. */
const WIDE = matchMedia("(width >= 960px)");
const HINT = "Select some text to comment on it.";
/** Text that is this near an edge of the scrolled part counts as out of sight, in pixels. */
const EDGE = 32;

function subscribeToWidth(listener: () => void): () => void {
  WIDE.addEventListener("change", listener);
  return () => WIDE.removeEventListener("change", listener);
}

function viewsOf(session: Session, byWindow: Editors["byWindow"]): EditorView[] {
  const editors = windowIds(session).flatMap((id) => byWindow.get(id) ?? []);
  return editors.filter(({ isDestroyed }) => !isDestroyed).map(({ view }) => view);
}

/** Undefined for a card that has no place in any editor. */
function anchorOf(
  session: Session,
  byWindow: Editors["byWindow"],
  id: string,
): Anchored | undefined {
  const shownIn = viewsOf(session, byWindow).find(({ state }) =>
    annotationsOf(state).ids.includes(id),
  );
  if (shownIn) return { id, view: shownIn, of: id };
  const about =
    session.comments.get(id) ??
    draftsOf(session)
      .unsent()
      .find((draft) => draft.id === id);
  const editor = about && byWindow.get(topOf(session, about.node) ?? "");
  if (!about || !editor || editor.isDestroyed) return undefined;
  const of = { node: about.node, range: about.range ?? undefined };
  return annotationPosition(editor.state, of) === undefined
    ? undefined
    : { id, view: editor.view, of };
}

function scrollTo(anchored: Anchored | undefined): void {
  const [top, scroller] = [anchored && heightOf(anchored), anchored?.view.dom.closest(".windows")];
  const box = scroller?.getBoundingClientRect();
  if (top === undefined || !box || (top >= box.top && top < box.bottom - EDGE)) return;
  scroller?.scrollBy({ top: top - box.top - box.height / 3 });
}

/** The picked card, which is also picked from the text. `drawn` changes with what the editors show. */
function usePicked(
  byWindow: Editors["byWindow"],
): [string | undefined, (id?: string) => void, object] {
  const [active, setActive] = useState<string>();
  const [drawn, setDrawn] = useState({});
  useEffect(() => {
    const follow = (editor: Editor) => {
      let last = annotationsOf(editor.state);
      const onTransaction = () => {
        const [was, is] = [last, annotationsOf(editor.state)];
        last = is;
        if (is !== was) setDrawn({});
        if (is.active !== was.active)
          setActive((old) => is.active ?? (old === was.active ? undefined : old));
      };
      const onFocus = () => setActive(last.active);
      editor.on("transaction", onTransaction).on("focus", onFocus);
      return () => editor.off("transaction", onTransaction).off("focus", onFocus);
    };
    const stops = [...byWindow.values()].map(follow);
    setDrawn({});
    return () => {
      for (const stop of stops) stop();
    };
  }, [byWindow]);
  return [active, setActive, drawn];
}

/** Gives F8 to a viewer's editor while nothing has the focus, which is how their page opens. */
function useStepFromPage(viewOf: () => EditorView | undefined): void {
  const pass = useEffectEvent((event: KeyboardEvent) => {
    const view = event.key === "F8" && event.target === document.body && viewOf();
    if (!view || view.editable) return;
    event.preventDefault();
    view.dom.focus({ preventScroll: true });
    view.dom.dispatchEvent(new KeyboardEvent("keydown", event));
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent) => pass(event);
    document.addEventListener("keydown", listener);
    return () => document.removeEventListener("keydown", listener);
  }, []);
}

/** The editor page's comments and suggestions. It must be the last child of the scrolled windows. */
export function EditorComments({ editors }: { editors: Editors }): ReactNode {
  const session = useSession();
  const { byWindow, active: lastEditor } = editors;
  const [active, setActive, drawn] = usePicked(byWindow);
  const writing = useCardsWithDrafts("editor");
  const isPanelOpen = usePanelOpen();
  const isWide = useSyncExternalStore(subscribeToWidth, () => WIDE.matches);
  const hasRoom = useHistoryRequest() === undefined && isWide && !isPanelOpen;
  useCommentKeys(active, () => commentOnSelection(session, lastEditor));

  const host = useMemo<CardHost>(() => {
    const views = () => viewsOf(session, byWindow);
    return {
      active,
      activate(id) {
        for (const view of views()) activateAnnotation(view, id);
        setActive(id);
      },
      accept({ suggestion: id }, revision) {
        const view = lastEditor?.view ?? views()[0];
        return view
          ? acceptSuggestion(view, id, revision)
          : session.suggestions.accept(id, { revision });
      },
      returnFocus() {
        const view = lastEditor?.view ?? views()[0];
        if (view?.editable) view.focus();
        else if (view) view.dom.focus({ preventScroll: true });
        else document.querySelector<HTMLElement>(".comments-button")?.focus();
      },
    };
  }, [session, byWindow, lastEditor, active, setActive]);

  useStepFromPage(() => lastEditor?.view ?? viewsOf(session, byWindow)[0]);

  // With nothing picked, as after a reload, the latest new comment is highlighted.
  const draft = useDrafts(active).findLast(({ id }) =>
    active === undefined ? writing.includes(id) : id === active,
  );
  const [node, start, end] = [draft?.node, ...(draft?.range ?? [])] as [string?, number?, number?];
  useEffect(() => {
    const range = start === undefined || end === undefined ? undefined : ([start, end] as const);
    for (const view of viewsOf(session, byWindow))
      activateAnnotation(view, node ? { node, range } : active);
  }, [session, byWindow, active, node, start, end]);
  useEffect(() => {
    const frame = requestAnimationFrame(
      () => active && scrollTo(anchorOf(session, byWindow, active)),
    );
    return () => cancelAnimationFrame(frame);
  }, [session, byWindow, active]);

  // biome-ignore lint/correctness/useExhaustiveDependencies: `drawn` stands for the editors' states
  const { beside, unplaced } = useMemo(() => {
    const views = viewsOf(session, byWindow);
    const shown = views.flatMap((view) =>
      annotationsOf(view.state).ids.map((id) => ({ id, view, of: id })),
    );
    const all: Anchored[] = [
      ...shown,
      ...writing.flatMap((id) => anchorOf(session, byWindow, id) ?? []),
    ];
    const position = ({ view, of }: Anchored) => annotationPosition(view.state, of) ?? 0;
    // A suggestion that changes two windows has one card, beside the first.
    const once = new Map(all.toReversed().map((it) => [it.id, it]));
    const beside = all
      .filter((it) => once.get(it.id) === it)
      .sort((a, b) => views.indexOf(a.view) - views.indexOf(b.view) || position(a) - position(b));
    return { beside, unplaced: writing.filter((id) => !once.has(id)) };
  }, [session, byWindow, drawn, writing]);

  // The text makes room once, and stays there when the last card goes.
  const [hasHadCards, setHasHadCards] = useState(false);
  if (beside.length > 0 && !hasHadCards) setHasHadCards(true);
  const picked = beside
    .filter(({ id }) => id === active || writing.includes(id))
    .map(({ id }) => id);
  // From a portal's first use on, React handles each key in its container a second time.
  const inTray = hasRoom ? unplaced : [...picked, ...unplaced];
  const [main, workspace] = [document.querySelector("main"), document.querySelector(".workspace")];
  return (
    <CardHostContext value={host}>
      {hasRoom && hasHadCards && <Margin all={beside} writing={writing} />}
      {isPanelOpen
        ? main && createPortal(<CommentsPanel surface="editor" hint={HINT} />, main)
        : workspace && inTray.length > 0 && createPortal(<Tray ids={inTray} />, workspace)}
      <Announcer />
    </CardHostContext>
  );
}
