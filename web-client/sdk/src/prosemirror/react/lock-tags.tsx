import type { EditorView } from "prosemirror-view";
import { type ReactNode, useCallback, useEffect, useRef, useSyncExternalStore } from "react";
import type { BlockLock } from "../block-locks.js";
import { locksOf, optionsOf, watchView } from "../plugin.js";
import { LockTag, type LockTagProps } from "./lock-tag.js";
import { keepPlaced } from "./placement.js";

/** The props of `LockTags`. */
export interface LockTagsProps extends Omit<LockTagProps, "lock" | "onHandOver"> {
  /** Whether a lock on the whole document gets a tag too. By default it does. */
  documentTag?: boolean;
}

/** The locks on a view's document, as `locksOf` gives them. */
export function useLocks(view: EditorView): readonly BlockLock[] {
  const subscribe = useCallback((update: () => void) => watchView(view, update), [view]);
  return useSyncExternalStore(subscribe, () => locksOf(view.state));
}

/**
 * A tag on each locked block. Put it right after the editor. The tags float above the text: inside
 * it, their buttons would be out of the keyboard's reach and in the way of the caret.
 */
export function LockTags({ documentTag = true, ...props }: LockTagsProps): ReactNode {
  const { view } = props;
  const layer = useRef<HTMLDivElement>(null);
  const tagged = locksByBlock(useLocks(view), optionsOf(view)?.root, documentTag);
  useEffect(() => {
    if (layer.current && optionsOf(view)) return keepPlaced(view, layer.current);
  });
  return (
    <div className="tenure-tags" ref={layer}>
      {[...tagged].map(([block, lock]) => (
        <div key={block} data-block={block}>
          <LockTag {...props} lock={lock} />
        </div>
      ))}
    </div>
  );
}

/** A client that holds the whole document has one tag for that, and none for its other locks. */
function locksByBlock(
  locks: readonly BlockLock[],
  root: string | undefined,
  documentTag: boolean,
): Map<string, BlockLock> {
  const documentHolder = locks.find(({ blocks }) => blocks[0] === root)?.holder.client;
  const tagged = new Map<string, BlockLock>();
  for (const lock of locks) {
    const block = lock.blocks[0] as string;
    const isShown = block === root ? documentTag : lock.holder.client !== documentHolder;
    if (isShown && (tagged.get(block)?.own ?? true)) tagged.set(block, lock);
  }
  return tagged;
}
