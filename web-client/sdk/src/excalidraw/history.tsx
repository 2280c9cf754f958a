// The keys and buttons of undo and redo.

import { CaptureUpdateAction } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type CSSProperties, type ReactNode, useSyncExternalStore } from "react";
import type { Direction } from "../edits/history.js";
import { TextButton } from "./text-button.js";
import type { Undo } from "./undo.js";

const BUTTONS = {
  undo: { label: "Undo", path: "M7.5 11 4 7.5 7.5 4M4 7.5h9a3.5 3.5 0 0 1 0 7h-1" },
  redo: { label: "Redo", path: "M12.5 11 16 7.5 12.5 4M16 7.5H7a3.5 3.5 0 0 0 0 7h1" },
};

const SKIP: CSSProperties = {
  position: "absolute",
  bottom: "calc(100% + 8px)",
  left: 0,
};

function directionOf(event: Pick<KeyboardEvent, "key" | "code" | "shiftKey">): Direction | null {
  // On a layout with no Latin letters, the shortcut is where the letter would be.
  const letter = /^[a-z]$/i.test(event.key) ? event.key : event.code.replace("Key", "");
  if (letter.toLowerCase() === "z") return event.shiftKey ? "redo" : "undo";
  return letter.toLowerCase() === "y" ? "redo" : null;
}

/** Takes the place of Excalidraw's own two actions, with their keys and buttons. */
export function replaceHistory(
  api: ExcalidrawImperativeAPI,
  undo: Undo,
  undoOrRedo: (direction: Direction) => void,
): void {
  for (const name of ["undo", "redo"] as const) {
    api.registerAction({
      name,
      label: `buttons.${name}`,
      trackEvent: false,
      viewMode: false,
      keyTest: (event) => (event.ctrlKey || event.metaKey) && directionOf(event) === name,
      perform: () => {
        undoOrRedo(name);
        return { captureUpdate: CaptureUpdateAction.EVENTUALLY };
      },
      // biome-ignore lint/correctness/noComponentHookFactories: it is registered once, not rendered here
      PanelComponent: () => <Button undo={undo} name={name} onClick={() => undoOrRedo(name)} />,
    });
  }
}

function Button(props: { undo: Undo; name: Direction; onClick(): void }): ReactNode {
  const { undo, name, onClick } = props;
  const { label, path } = BUTTONS[name];
  const state = useSyncExternalStore(undo.subscribe, () => undo.stateOf(name));
  return (
    <div style={{ position: "relative" }}>
      <button
        type="button"
        className="ToolIcon ToolIcon_type_button ToolIcon_type_button--show ToolIcon_size_medium"
        aria-label={label}
        disabled={state === "empty"}
        onClick={onClick}
      >
        <div className="ToolIcon__icon">
          <svg viewBox="0 0 20 20" fill="none" stroke="currentColor" aria-hidden="true">
            <path d={path} strokeWidth="1.25" strokeLinecap="round" strokeLinejoin="round" />
          </svg>
        </div>
      </button>
      {state === "blocked" && (
        <TextButton style={SKIP} onClick={() => undo.skip(name)}>
          Skip this step
        </TextButton>
      )}
    </div>
  );
}
