import { type EditorState, Plugin } from "prosemirror-state";
import { type EditorView } from "prosemirror-view";
import type { BlockLock } from "./block-locks.js";
import type { RequestOptions } from "./locking.js";
import type { TenureOptions } from "./options.js";
/** Binds one view to the children of `root`. It replaces the view's document, and its history. */
export declare function tenure(options: TenureOptions): Plugin;
/** The locks on the document. The same array until one of them changes. */
export declare function locksOf(state: EditorState): readonly BlockLock[];
/** Where a block is, for `view.nodeDOM` or `view.coordsAtPos`. */
export declare function blockPosition(state: EditorState, id: string): number | undefined;
/**
 * Waits for a block, or takes it, in place of this view's last request. Resolves to true once it is
 * granted and to false if it is cancelled, and rejects if the server refuses.
 */
export declare function requestBlock(view: EditorView, id: string, options?: RequestOptions): Promise<boolean>;
/** Stops waiting for the block that this view last requested. */
export declare function cancelRequest(view: EditorView): void;
/** Releases the blocks that this view holds, to whoever is first in the queue. */
export declare function handOver(view: EditorView): void;
