import { FileText, Plus, TextSearch } from "lucide-react";
import { type DragEvent, type ReactNode, useEffect, useState } from "react";
import { useChildIds, useSession } from "tenure-client/react";
import { HistorySlot, useHistoryRequest } from "../history/opening.js";
import { parameter } from "../shell/address.js";
import { Notice } from "../shell/Notice.js";
import { reasonFor } from "../shell/reasons.js";
import { justStarted, stored } from "../shell/storage.js";
import { toast } from "../shell/Toasts.js";
import { FindReplace } from "./FindReplace.js";
import { LinkedNode } from "./LinkedNode.js";
import { hasLooseText, LooseBlocks } from "./LooseBlocks.js";
import { EditorComments } from "./margin/EditorComments.js";
import { RefusedText } from "./RefusedText.js";
import { SuggestSwitch } from "./toolbar/SuggestSwitch.js";
import { ToolButton } from "./toolbar/ToolButton.js";
import { Toolbar } from "./toolbar/Toolbar.js";
import type { EditorSettings } from "./useBoundEditor.js";
import { useEditors } from "./useEditors.js";
import { useIsViewer } from "./useIsViewer.js";
import { useSeed } from "./useSeed.js";
import { useSuggest } from "./useSuggest.js";
import { useUndoKeys } from "./useUndoKeys.js";
import { WindowCard } from "./WindowCard.js";
import { addWindow, windowIds } from "./windows.js";

const savedLockOn = stored("localStorage", "lockOn");
const loadHistory = () => import("./history/EditorHistory.js");

/** Long enough to look at another tab and find the lock still there. */
const IDLE_SECONDS = 30;

function idleMs(): number {
  const ms = Math.round(Number(parameter("idle")) * 1000);
  return Number.isSafeInteger(ms) && ms > 0 ? ms : IDLE_SECONDS * 1000;
}

/** Left to itself, the browser would open a dropped file in place of the page. */
function refuseFiles(event: DragEvent): void {
  if (event.defaultPrevented || !event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  if (event.type === "drop") toast("An image can be dropped only in text that you can edit.");
}

/** Every window of the session, under one toolbar that acts on the last one to have the caret. */
export function Workspace(): ReactNode {
  const session = useSession();
  useChildIds("root");
  const viewer = useIsViewer();
  const suggesting = useSuggest();
  const seeding = useSeed();
  const editors = useEditors(
    justStarted.get() === session.name ? windowIds(session)[0] : undefined,
  );
  useEffect(() => justStarted.set(undefined), []);
  const [lockOn, setLockOn] = useState(savedLockOn.get);
  const [replacing, setReplacing] = useState(false);
  // Beside the history panel a click only picks the block to read about, and must keep nobody out.
  const isReadingHistory = useHistoryRequest() !== undefined;
  useUndoKeys();
  const settings: EditorSettings = {
    lockOn: lockOn === "key" || isReadingHistory ? "key" : "selection",
    idle_ms: idleMs(),
    suggest: suggesting.mode,
  };
  // Windows, titles and replacing everywhere are not among what can be suggested.
  const edits = !viewer && suggesting.mode !== "always";

  useEffect(
    () =>
      session.on("lost", ({ error }) => {
        const wasTaken = error.reason === "preempted" || error.reason === "broken";
        if (wasTaken) toast(reasonFor(session, error));
      }),
    [session],
  );

  if (seeding) return <Notice busy title="Starting a document…" />;
  const windows = windowIds(session);
  const isLoose = windows.length === 0 && hasLooseText(session);
  const closeReplacing = () => {
    setReplacing(false);
    editors.active?.view.focus();
  };
  const lockOnField = (
    <label className="row muted">
      Lock on
      <select
        value={settings.lockOn}
        disabled={isReadingHistory || !edits}
        title={isReadingHistory ? "While history is open, only typing takes a lock." : undefined}
        onChange={({ target }) => {
          savedLockOn.set(target.value);
          setLockOn(target.value);
          editors.active?.view.focus();
        }}
      >
        <option value="selection">selection</option>
        <option value="key">first keystroke</option>
      </select>
    </label>
  );
  const modeFields = (
    <>
      {!viewer && lockOnField}
      <SuggestSwitch {...suggesting} onSwitched={() => editors.active?.view.focus()} />
    </>
  );
  const workspace = (
    // biome-ignore lint/a11y/noStaticElementInteractions: it only turns drops away
    <div className="workspace" onDragOver={refuseFiles} onDrop={refuseFiles}>
      {viewer && !suggesting.isAllowed ? (
        <div className="toolbar">
          <span className="muted">You can read this, but not edit it.</span>
        </div>
      ) : (
        <Toolbar editor={editors.active} settings={modeFields}>
          <ToolButton
            label="Find and replace"
            icon={TextSearch}
            aria-pressed={replacing && edits}
            disabled={!edits}
            {...(!edits && { title: "Replacing everywhere cannot be suggested" })}
            onClick={replacing ? closeReplacing : () => setReplacing(true)}
          />
        </Toolbar>
      )}
      {replacing && edits && <FindReplace onClose={closeReplacing} />}
      <LinkedNode editors={editors} />
      <div className="windows">
        {windows.map((id) => (
          <WindowCard key={id} id={id} settings={settings} register={editors.register} />
        ))}
        {isLoose && <LooseBlocks />}
        {windows.length === 0 && !isLoose && (
          <Notice icon={<FileText />} title="This session has no windows" />
        )}
        {edits && !isLoose && (
          <button
            type="button"
            className="button quiet"
            onClick={() => editors.focusWhenReady(addWindow(session))}
          >
            <Plus /> Add a window
          </button>
        )}
        <EditorComments editors={editors} />
      </div>
      <RefusedText
        suggestIn={suggesting.isAllowed ? editors.byWindow : undefined}
        editorFor={(typedIn) => editors.withCaret([...typedIn, ...windows])}
      />
    </div>
  );
  return (
    <>
      {workspace}
      <HistorySlot load={loadHistory} props={{ editors }} />
    </>
  );
}
