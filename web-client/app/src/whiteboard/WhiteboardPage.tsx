import "./assets.js";
import { MainMenu } from "@excalidraw/excalidraw";
import { type ReactNode, useState, useSyncExternalStore } from "react";
import type { Session } from "tenure-client";
import { type Notice, Whiteboard } from "tenure-client/excalidraw";
import { personColor } from "../shell/person.js";
import { SessionPage } from "../shell/SessionPage.js";
import { toast } from "../shell/Toasts.js";
import { useTheme } from "../shell/theme.js";
import { BOARD, SAMPLE_SESSION } from "./board.js";
import { Unopened } from "./Unopened.js";
import "@excalidraw/excalidraw/index.css";
import "./whiteboard.css";

const OPTIONS = { canvasActions: { changeViewBackgroundColor: false, saveToActiveFile: false } };

export default function WhiteboardPage(): ReactNode {
  return (
    <SessionPage defaultSession={SAMPLE_SESSION}>
      {(session) => <Board session={session} />}
    </SessionPage>
  );
}

function Board({ session }: { session: Session }): ReactNode {
  const theme = useTheme();
  const exists = useSyncExternalStore(
    (listener) => session.subscribe(BOARD, listener),
    () => session.node(BOARD) !== undefined,
  );
  const [lost, setLost] = useState<Notice>();
  if (!exists) return <Unopened session={session} />;
  return (
    <div className="whiteboard">
      <Whiteboard
        session={session}
        board={BOARD}
        name={session.name}
        theme={theme}
        UIOptions={OPTIONS}
        autoFocus
        colorOf={({ user }) => personColor(user)}
        onNotice={(notice) => (notice.text ? setLost(notice) : toast(notice.message))}
      >
        <MainMenu>
          <MainMenu.DefaultItems.LoadScene />
          <MainMenu.DefaultItems.Export />
          <MainMenu.DefaultItems.SaveAsImage />
          <MainMenu.DefaultItems.SearchMenu />
          <MainMenu.DefaultItems.Help />
        </MainMenu>
      </Whiteboard>
      {lost && <LostText notice={lost} onClose={() => setLost(undefined)} />}
    </div>
  );
}

/** Not a modal dialog: the user is in mid-sentence, and the next space would dismiss one. */
function LostText({ notice, onClose }: { notice: Notice; onClose(): void }): ReactNode {
  return (
    <div className="card lost-text" role="alert">
      <p>
        <b>Your text was not saved.</b> {notice.message}
      </p>
      <textarea
        aria-label="Your text"
        readOnly
        value={notice.text}
        onFocus={(event) => event.target.select()}
      />
      <button type="button" className="button" onClick={onClose}>
        Dismiss
      </button>
    </div>
  );
}
