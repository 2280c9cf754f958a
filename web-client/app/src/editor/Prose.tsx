import { type Editor, EditorContent, useEditorState } from "@tiptap/react";
import { type ReactNode, useEffect, useRef } from "react";
import { type BlockLock, blockPosition, locksOf } from "tenure-client/prosemirror";
import { LockTag } from "./LockTag.js";
import "tenure-client/prosemirror/style.css";
import "./prose.css";

export function useLocks(editor: Editor): readonly BlockLock[] {
  return useEditorState({ editor, selector: () => locksOf(editor.state), equalityFn: Object.is });
}

/**
 * The text, with a tag on each locked block. The tags float above it: inside the editable text,
 * their buttons would be out of the keyboard's reach and in the way of the caret.
 */
export function Prose({ editor, root }: { editor: Editor; root: string }): ReactNode {
  const frame = useRef<HTMLDivElement>(null);
  const locks = useLocks(editor);
  const tagged = new Map<string, BlockLock>();
  // A client that holds the whole window has one tag for that, and none for its other locks.
  const windowHolder = locks.find(({ blocks }) => blocks[0] === root)?.holder.client;
  for (const lock of locks.filter(({ holder }) => holder.client !== windowHolder)) {
    const [block = root] = lock.blocks;
    if (block !== root && (!tagged.has(block) || tagged.get(block)?.own)) tagged.set(block, lock);
  }

  useEffect(() => {
    const element = frame.current as HTMLDivElement;
    let frameRequest = 0;
    const placeSoon = () => {
      cancelAnimationFrame(frameRequest);
      frameRequest = requestAnimationFrame(() => placeTags(editor, element));
    };
    const observer = new ResizeObserver(placeSoon);
    observer.observe(element);
    editor.on("update", placeSoon);
    return () => {
      cancelAnimationFrame(frameRequest);
      observer.disconnect();
      editor.off("update", placeSoon);
    };
  });

  return (
    <div className="prose" ref={frame}>
      <EditorContent editor={editor} />
      {[...tagged].map(([block, lock]) => (
        <div className="tag-place" key={block} data-block={block}>
          <LockTag editor={editor} lock={lock} />
        </div>
      ))}
    </div>
  );
}

function placeTags(editor: Editor, frame: HTMLElement): void {
  if (editor.isDestroyed) return;
  const origin = frame.getBoundingClientRect().top;
  const tops = [...frame.querySelectorAll<HTMLElement>(":scope > .tag-place")].map((tag) => {
    const pos = blockPosition(editor.state, tag.dataset.block ?? "");
    const block = pos === undefined ? null : editor.view.nodeDOM(pos);
    return { tag, top: block instanceof Element ? block.getBoundingClientRect().top : undefined };
  });
  for (const { tag, top } of tops) {
    tag.style.visibility = top === undefined ? "hidden" : "visible";
    tag.style.top = `${(top ?? origin) - origin}px`;
  }
}
