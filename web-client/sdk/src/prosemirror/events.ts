// The keys and the browser's events that the plugin handles. A handler that returns nothing leaves
// its event to the view as well.

import { keydownHandler } from "prosemirror-keymap";
import type { EditorProps } from "prosemirror-view";
import type { Binding } from "./binding.js";
import { withStoredNodes } from "./copied-blocks.js";
import type { Input } from "./draft.js";
import { endDrag, startDrag } from "./drag.js";
import { mayType } from "./locking.js";
import type { TenureOptions } from "./options.js";
import { type Direction, undoOrRedo } from "./undo.js";

const HISTORY_INPUTS: Partial<Record<string, Direction>> = {
  historyUndo: "undo",
  historyRedo: "redo",
};

/** An on-screen keyboard gives only these, and does not name the key. */
const KEY_INPUTS: Partial<Record<string, Input>> = {
  deleteContentBackward: "backspace",
  deleteWordBackward: "backspaceWord",
  insertParagraph: "enter",
};

function inputOfKey(event: KeyboardEvent): Input | undefined {
  const { key, altKey, ctrlKey, metaKey, shiftKey, isComposing } = event;
  if (isComposing) return undefined;
  if (key === "Backspace") return altKey || ctrlKey ? "backspaceWord" : "backspace";
  if (key === "Enter" && !(altKey || ctrlKey || metaKey || shiftKey)) return "enter";
}

function consumeIf(isHandled: unknown, event: Event): boolean {
  if (isHandled) event.preventDefault();
  return Boolean(isHandled);
}

export function eventProps(
  options: TenureOptions,
  binding: () => Binding | undefined,
): EditorProps {
  let lastKey: Input | undefined;
  const step = (direction: Direction) => () => {
    undoOrRedo(direction, options);
    return true;
  };
  const handleKey = (event: Event, key: Input | undefined) =>
    consumeIf(key && binding()?.input.handleKey(key), event);
  return {
    handleKeyDown: keydownHandler({
      "Mod-z": step("undo"),
      "Mod-Shift-z": step("redo"),
      "Mod-y": step("redo"),
    }),
    transformCopied: (slice) => withStoredNodes(options.session, slice),
    handlePaste: (_view, _event, slice) => binding()?.input.startPaste(slice),
    handleDOMEvents: {
      // This comes before every plugin's keymap, whatever the order of the plugins.
      keydown(view, event) {
        lastKey = inputOfKey(event);
        const deletes = event.key === "Backspace" || event.key === "Delete";
        if (deletes && binding()?.input.isDeletionDone()) return consumeIf(true, event);
        return view.editable && handleKey(event, lastKey);
      },
      beforeinput(_, event) {
        const { inputType, data, cancelable } = event;
        const direction = HISTORY_INPUTS[inputType];
        if (direction) return consumeIf(step(direction)(), event);
        if (!cancelable) return false;
        if (inputType.startsWith("deleteContent") && binding()?.input.isDeletionDone())
          return consumeIf(true, event);
        if (inputType !== "insertText") return !lastKey && handleKey(event, KEY_INPUTS[inputType]);
        return consumeIf(data && binding()?.input.typeOverLocked(data), event);
      },
      compositionstart: () => binding()?.input.startComposition(),
      compositionend: () => binding()?.endCompositionSoon(),
      dragstart: (view) => startDrag(view, options),
      dragend: endDrag,
      drop: (_, event) => binding()?.input.startDrop(event),
      // A click or Tab sets no selection if the caret is there already. On focus it is too early
      // to lock: a click has not moved the caret yet.
      click: () => binding()?.caretPlaced(),
      keyup: (_, { key }) => void (key === "Tab" && binding()?.caretPlaced()),
      focus: () => binding()?.input.endStretch(),
      // The lock stays, for a toolbar or a look at another window. It goes idle by itself.
      blur() {
        binding()?.input.endStretch();
        if (!mayType(options)) queueMicrotask(() => binding()?.renderer.refreshEditable());
      },
    },
  };
}
