import type { Editor } from "@tiptap/react";
import { type ReactNode, useEffect, useState } from "react";
import { type Session, TenureError } from "tenure-client";
import { SuggestionTag } from "tenure-client/prosemirror/react";
import { TenureProvider } from "tenure-client/react";
import { Prose } from "../editor/Prose.js";
import { RefusedText } from "../editor/RefusedText.js";
import { useBoundEditor } from "../editor/useBoundEditor.js";
import { Avatar } from "../shell/Avatar.js";
import { Notice } from "../shell/Notice.js";
import { TokenPrompt } from "../shell/TokenPrompt.js";
import { type Cast, joinScene, type Scene } from "./cast.js";
import { type Outcome, play, WINDOW } from "./scenes.js";

/** Long enough that Ada still has her lock while the visitor looks around. */
const IDLE_MS = 120_000;

interface StageProps {
  scene: Scene;
  /** The scene begins when this turns true, and stops when it turns false. */
  isPlaying: boolean;
  onEnd(outcome: Outcome): void;
  /** The visitor has gone into one of the two screens. */
  onTakeOver(): void;
  onToken(): void;
}

interface Connection {
  cast?: Cast;
  /** Why one of the two is not online. */
  error?: Error;
  /** Whether that one has stopped trying. */
  isClosed?: boolean;
}

function useCast(scene: Scene): Connection {
  const [connection, setConnection] = useState<Connection>({});
  useEffect(() => {
    const controller = new AbortController();
    const show = (next: Connection) => controller.signal.aborted || setConnection(next);
    const follow = (cast: Cast) => {
      const both = Object.values(cast);
      const update = () => {
        const withStatus = (wanted: string) => both.find(({ status }) => status === wanted);
        const closed = withStatus("closed");
        show({ cast, error: (closed ?? withStatus("offline"))?.error, isClosed: Boolean(closed) });
      };
      for (const session of both) session.on("status", update);
      update();
    };
    joinScene(scene, controller.signal).then(follow, (error) => show({ error, isClosed: true }));
    return () => controller.abort();
  }, [scene]);
  return connection;
}

export function Stage({ scene, isPlaying, onEnd, onTakeOver, onToken }: StageProps): ReactNode {
  const { cast, error, isClosed } = useCast(scene);
  const [ada, setAda] = useState<Editor>();
  const [bob, setBob] = useState<Editor>();

  useEffect(() => {
    if (isPlaying && isClosed) onEnd({ words: `Ada and Bob are not connected: ${error?.message}` });
  }, [isPlaying, isClosed, error, onEnd]);

  useEffect(() => {
    if (!isPlaying || !cast || !ada || !bob) return;
    const controller = new AbortController();
    const { signal } = controller;
    play(scene, { session: cast.Ada, editor: ada }, { session: cast.Bob, editor: bob }, signal)
      .catch((failure: Error) => ({ words: `The scene could not be set: ${failure.message}` }))
      .then((outcome) => signal.aborted || onEnd(outcome));
    return () => controller.abort();
  }, [scene, isPlaying, cast, ada, bob, onEnd]);

  if (error instanceof TenureError && error.code === "unauthorized") {
    return <TokenPrompt reason={error.message} onToken={onToken} />;
  }
  if (isClosed && !cast) return null;
  const paneFor = (name: keyof Cast, onReady: (editor: Editor) => void) => (
    <section
      className="pane card"
      aria-label={`${name}’s screen`}
      onFocus={onTakeOver}
      onClickCapture={onTakeOver}
    >
      <header className="row">
        <Avatar user={name} name={name} /> <strong>{name}’s screen</strong>
      </header>
      {cast ? (
        <TenureProvider session={cast[name]}>
          <Screen onReady={onReady} />
        </TenureProvider>
      ) : (
        <Notice busy title="Opening the demonstration…" />
      )}
    </section>
  );
  return (
    <div className="stage">
      {error && (
        <p className="error" role="alert">
          {isClosed ? `Disconnected: ${error.message}.` : "Offline. Reconnecting…"}
        </p>
      )}
      {paneFor("Ada", setAda)}
      {paneFor("Bob", setBob)}
      {cast && !error && <Hint ada={cast.Ada} bob={cast.Bob} />}
    </div>
  );
}

function Hint({ ada, bob }: { ada: Session; bob: Session }): ReactNode {
  return (
    <p className="muted hint">
      These are two live clients of this server. Click into either one and type.
      {ada.self.name === bob.self.name && " Your token gives both your own name."}
    </p>
  );
}

function Screen({ onReady }: { onReady(editor: Editor): void }): ReactNode {
  const editor = useBoundEditor(WINDOW, "Text", { idle_ms: IDLE_MS, suggest: "whenLocked" });
  useEffect(() => {
    if (editor) onReady(editor);
  }, [editor, onReady]);
  return (
    <>
      {editor && (
        <Prose editor={editor}>
          <SuggestionTag view={editor.view} />
        </Prose>
      )}
      <RefusedText editorFor={() => editor ?? undefined} />
    </>
  );
}
