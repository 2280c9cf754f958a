import type { Editor } from "@tiptap/react";
import { FileText, Plus, TextSearch } from "lucide-react";
import { type ReactNode, useCallback, useEffect, useMemo, useState } from "react";
import { useChildIds, useSession } from "tenure-client/react";
import { parameter } from "../shell/address.js";
import { Notice } from "../shell/Notice.js";
import { reasonFor } from "../shell/reasons.js";
import { stored } from "../shell/storage.js";
import { toast } from "../shell/Toasts.js";
import { FindReplace } from "./FindReplace.js";
import { seedFor } from "./sample.js";
import { Toolbar } from "./Toolbar.js";
import { Unsaved, useUnsaved } from "./Unsaved.js";
import type { EditorSettings } from "./useBoundEditor.js";
import { WindowCard } from "./WindowCard.js";
import { addWindow, seed, windowIds } from "./windows.js";

const savedLockOn = stored("localStorage", "lockOn");

/** Long enough to look at another tab and find the lock still there. */
const IDLE_SECONDS = 30;

function idleMs(): number {
  const ms = Math.round(Number(parameter("idle")) * 1000);
  return Number.isSafeInteger(ms) && ms > 0 ? ms : IDLE_SECONDS * 1000;
}

/** Every window of the session, under one toolbar that acts on the last one to have the caret. */
export function Workspace(): ReactNode {
  const session = useSession();
  useChildIds("root");
  const [seeded, setSeeded] = useState(() => windowIds(session).length > 0);
  const [lockOn, setLockOn] = useState(savedLockOn.get);
  const [active, setActive] = useState<Editor | null>(null);
  const [replacing, setReplacing] = useState(false);
  const unsaved = useUnsaved();
  const { onRefused } = unsaved;
  const settings = useMemo(
    (): EditorSettings => ({
      lockOn: lockOn === "key" ? "key" : "selection",
      idle_ms: idleMs(),
      onRefused,
    }),
    [lockOn, onRefused],
  );
  const showError = useCallback((error: unknown) => toast(reasonFor(session, error)), [session]);

  useEffect(() => {
    seed(session, seedFor(session.name))
      .catch(showError)
      .then(() => setSeeded(true));
    return session.on("lost", ({ error }) => {
      if (error.reason === "preempted" || error.reason === "broken") showError(error);
    });
  }, [session, showError]);

  if (!seeded) return <Notice busy title="Starting a document…" />;
  const windows = windowIds(session);
  const viewer = session.self.role === "viewer";
  return (
    <div className="workspace">
      <div className="toolbar">
        {viewer ? (
          <span className="muted">You can read this, but not edit it.</span>
        ) : (
          <Toolbar editor={active}>
            <button
              type="button"
              className="button quiet icon"
              aria-label="Find and replace"
              title="Find and replace"
              aria-pressed={replacing}
              onClick={() => setReplacing(!replacing)}
            >
              <TextSearch />
            </button>
          </Toolbar>
        )}
        {!viewer && (
          <div className="toolbar-end">
            <label className="row muted">
              Lock on
              <select
                value={settings.lockOn}
                onChange={({ target }) => {
                  savedLockOn.set(target.value);
                  setLockOn(target.value);
                }}
              >
                <option value="selection">selection</option>
                <option value="key">first keystroke</option>
              </select>
            </label>
          </div>
        )}
      </div>
      {replacing && !viewer && <FindReplace onClose={() => setReplacing(false)} />}
      <div className="windows">
        {windows.map((id) => (
          <WindowCard key={id} id={id} settings={settings} setActive={setActive} />
        ))}
        {windows.length === 0 && <Notice icon={<FileText />} title="This session has no windows" />}
        {!viewer && (
          <button
            type="button"
            className="button quiet"
            onClick={() => addWindow(session).catch(showError)}
          >
            <Plus /> Add a window
          </button>
        )}
      </div>
      <Unsaved unsaved={unsaved} editor={active} />
    </div>
  );
}
