import { type ReactNode, useEffect, useRef, useState } from "react";
import { TenureProvider, useSession } from "tenure-client/react";
import { Prose } from "../editor/Prose.js";
import { RefusedText } from "../editor/RefusedText.js";
import { useBoundEditor } from "../editor/useBoundEditor.js";
import { Avatar } from "../shell/Avatar.js";
import { SERVER } from "../shell/address.js";
import { ConnectionBanner } from "../shell/ConnectionBanner.js";
import { NotConnected } from "../shell/NotConnected.js";
import { token } from "../shell/token.js";
import { type Actor, feeIn, play, prepare, type Scene, sessionFor, WINDOW } from "./scenes.js";

/** Long enough that Ada still has her lock while the visitor looks around. */
const IDLE_MS = 120_000;

interface StageProps {
  scene: Scene;
  /** Gets the fee that the scene ended with. */
  onEnd(fee: string): void;
  onFail(): void;
  /** The visitor has taken over, which stops the scene. */
  onTakeOver(): void;
}

export function Stage({ scene, onEnd, onFail, onTakeOver }: StageProps): ReactNode {
  const [ada, setAda] = useState<Actor>();
  const [bob, setBob] = useState<Actor>();
  const [failure, setFailure] = useState<string>();
  const playing = useRef<AbortController>(undefined);

  useEffect(() => {
    if (!ada || !bob) return;
    const controller = new AbortController();
    playing.current = controller;
    const run = async () => {
      await prepare(scene, ada.session);
      await play(scene, ada, bob, controller.signal);
      onEnd(feeIn(ada.session));
    };
    run().catch((error: Error) => {
      if (controller.signal.aborted) return;
      setFailure(error.message);
      onFail();
    });
    return () => controller.abort();
  }, [scene, ada, bob, onEnd, onFail]);

  const takeOver = () => {
    playing.current?.abort();
    onTakeOver();
  };
  const paneFor = (name: string, onReady: (actor: Actor) => void) => (
    <section className="pane card" aria-label={`${name}’s screen`} onFocus={takeOver}>
      <header className="row">
        <Avatar user={name} name={name} /> <strong>{name}’s screen</strong>
      </header>
      <TenureProvider
        server={SERVER}
        session={sessionFor(scene)}
        name={name}
        token={token.get()}
        fallback={(error) => <NotConnected what="the demonstration" error={error} />}
      >
        <Screen onReady={onReady} />
      </TenureProvider>
    </section>
  );
  return (
    <div className="stage">
      {failure && (
        <p className="error" role="alert">
          This scene could not be played: {failure}
        </p>
      )}
      {paneFor("Ada", setAda)}
      {paneFor("Bob", setBob)}
    </div>
  );
}

function Screen({ onReady }: { onReady(actor: Actor): void }): ReactNode {
  const session = useSession();
  const editor = useBoundEditor(WINDOW, "Text", { idle_ms: IDLE_MS });
  useEffect(() => {
    if (editor) onReady({ session, editor });
  }, [session, editor, onReady]);
  return (
    <>
      <ConnectionBanner />
      {editor && <Prose editor={editor} />}
      <RefusedText editorFor={() => editor ?? undefined} />
    </>
  );
}
