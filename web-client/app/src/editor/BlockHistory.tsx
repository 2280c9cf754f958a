// The ways from a block to its history.

import type { Editor } from "@tiptap/react";
import { History } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { openHistory, useCanReadHistory } from "../history/opening.js";
import { blockAround, blockAtCaret } from "./places.js";
import { ToolButton } from "./toolbar/ToolButton.js";

const LABEL = "History of this block";

function openAtCaret(editor: Editor): void {
  const returnFocus = () => editor.isDestroyed || editor.view.focus();
  openHistory({ node: blockAtCaret(editor.state), returnFocus });
}

/** For the block with the caret. */
export function BlockHistoryTool({ editor }: { editor: Editor | null }): ReactNode {
  if (!useCanReadHistory()) return null;
  return (
    <ToolButton
      label={LABEL}
      icon={History}
      disabled={!editor}
      onClick={() => editor && openAtCaret(editor)}
    />
  );
}

function topIn(editor: Element, block: Element): number {
  return block.getBoundingClientRect().top - editor.getBoundingClientRect().top;
}

/** A button in the margin, beside the block that the pointer is over. It leaves the caret alone. */
export function BlockHistoryHandle({ editor }: { editor: Editor }): ReactNode {
  const [beside, setBeside] = useState<{ block: Element; top: number }>();
  const canRead = useCanReadHistory();

  useEffect(() => {
    if (editor.isDestroyed) return;
    const { dom } = editor.view;
    const listening = new AbortController();
    const follow = ({ target, pointerType, buttons }: PointerEvent) => {
      const block = (target as Element).closest("p, h1, h2, h3, h4, h5, h6, pre");
      if (!block || pointerType === "touch" || buttons !== 0) return;
      const top = topIn(dom, block);
      setBeside((last) => (last?.block === block && last.top === top ? last : { block, top }));
    };
    dom.addEventListener("pointermove", follow, { signal: listening.signal });
    dom
      .closest(".prose")
      ?.addEventListener("pointerleave", () => setBeside(undefined), { signal: listening.signal });
    return () => listening.abort();
  }, [editor]);

  // An edit may move the block away from the button.
  useEffect(() => {
    if (!beside) return;
    const hideIfMoved = () => {
      if (topIn(editor.view.dom, beside.block) !== beside.top) setBeside(undefined);
    };
    editor.on("update", hideIfMoved);
    return () => void editor.off("update", hideIfMoved);
  }, [editor, beside]);

  if (!beside || !canRead) return null;
  const open = () => {
    const { view, state } = editor;
    if (!beside.block.isConnected) return;
    const node = blockAround(state.doc.resolve(view.posAtDOM(beside.block, 0)));
    openHistory({
      node,
      ...(view.hasFocus() && { returnFocus: () => view.isDestroyed || view.focus() }),
    });
  };
  return (
    <ToolButton
      label="Who changed this?"
      icon={History}
      className="button quiet icon block-history"
      style={{ top: beside.top }}
      tabIndex={-1}
      onClick={open}
    />
  );
}
