// Loaded with the page, so that the board can be downloaded offline.
import "./drawings.js";
import { MainMenu } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type ReactNode, useCallback, useEffect, useState, useSyncExternalStore } from "react";
import type { Session } from "tenure-client";
import { type Notice, Whiteboard } from "tenure-client/excalidraw";
import { useHandedBack } from "tenure-client/react";
import { CommentsButton } from "../comments/CommentsPanel.js";
import { HistoryButton, HistorySlot } from "../history/opening.js";
import { BOARD } from "../shell/board-id.js";
import { HandedBackCards } from "../shell/HandedBackCards.js";
import { personColor } from "../shell/person.js";
import { fileLimitIn, reasonFor } from "../shell/reasons.js";
import { SessionPage } from "../shell/SessionPage.js";
import { toast } from "../shell/Toasts.js";
import { useTheme } from "../shell/theme.js";
import { SAMPLE_SESSION } from "./board.js";
import { BoardComments } from "./comments/BoardComments.js";
import { linkedSpot, sayIfAbsent } from "./linked.js";
import { offerOf } from "./offer.js";
import { Spotlight } from "./Spotlight.js";
import { Unopened } from "./Unopened.js";
import "@excalidraw/excalidraw/index.css";
import "./whiteboard.css";

const OPTIONS = { canvasActions: { changeViewBackgroundColor: false, saveToActiveFile: false } };

const loadHistory = () => import("./history/BoardHistory.js");

export default function WhiteboardPage(): ReactNode {
  const tools = (
    <>
      <CommentsButton surface="whiteboard" />
      <HistoryButton />
    </>
  );
  return (
    <SessionPage defaultSession={SAMPLE_SESSION} tools={tools}>
      {(session) => <Board session={session} />}
    </SessionPage>
  );
}

/** A card says why its text was refused, or which limit its shapes passed. */
function tell(session: Session, { message, text, error }: Notice): void {
  const reason = reasonFor(session, error);
  const isOnCard =
    error.code === "too_large" &&
    session.handedBack.some((entry) => reasonFor(session, entry.error) === reason);
  if (!text && !isOnCard) toast(fileLimitIn(error) ? reason : message);
}

function Board({ session }: { session: Session }): ReactNode {
  const theme = useTheme();
  const hasCards = useHandedBack().length > 0;
  const exists = useSyncExternalStore(
    (listener) => session.subscribe(BOARD, listener),
    () => session.node(BOARD) !== undefined,
  );
  // A board that is removed stays on the page, so that what is being typed on it is not cut off.
  const [hasExisted, setHasExisted] = useState(exists);
  if (exists && !hasExisted) setHasExisted(true);
  const [api, setApi] = useState<ExcalidrawImperativeAPI>();
  const [linked] = useState(() => linkedSpot(session));
  const [spot, setSpot] = useState(linked);
  const endSpot = useCallback(() => setSpot(undefined), []);
  useEffect(() => linked && sayIfAbsent(session, linked), [session, linked]);
  return (
    <>
      <div className="whiteboard">
        {hasExisted && (
          <Whiteboard
            session={session}
            board={BOARD}
            name={session.name}
            theme={theme}
            UIOptions={OPTIONS}
            autoFocus
            excalidrawAPI={setApi}
            colorOf={({ user }) => personColor(user)}
            onNotice={(notice) => tell(session, notice)}
          >
            <MainMenu>
              <MainMenu.DefaultItems.LoadScene />
              <MainMenu.DefaultItems.Export />
              <MainMenu.DefaultItems.SaveAsImage />
              <MainMenu.DefaultItems.SearchMenu />
              <MainMenu.DefaultItems.Help />
            </MainMenu>
            {api && spot && <Spotlight api={api} spot={spot} onEnd={endSpot} />}
          </Whiteboard>
        )}
        {api && <BoardComments api={api} />}
        {!exists && (
          <div className="unopened">
            <Unopened session={session} />
          </div>
        )}
        <div aria-live="polite">
          {hasCards && <HandedBackCards offerOf={(entry) => offerOf(session, entry)} />}
        </div>
      </div>
      <HistorySlot load={loadHistory} props={{ api }} />
    </>
  );
}
