import type { EditorState } from "prosemirror-state";
import type { Lock } from "../types.js";
import type { Op } from "../wire.js";
import type { TenureOptions } from "./options.js";
/** The options of `requestBlock`. */
export interface RequestOptions {
    /** Shown to the holder. */
    note?: string;
    /** Takes the block at once, if the policy allows. */
    preempt?: boolean;
}
/** The locks that one editor takes. */
export declare class Locking {
    #private;
    constructor(options: TenureOptions);
    /** Locks those selected blocks that are free and do not merge. */
    follow(state: EditorState, typing: boolean): void;
    /** Where every write needs a lock, takes those that `ops` need beyond the caret's. */
    borrow(ops: readonly Op[]): Lock[];
    /** Reserves a block until the caret's own lock takes over. False if that was cancelled. */
    request(id: string, { note, preempt }: RequestOptions): Promise<boolean>;
    cancel(): void;
    /** Lets go of what is held, but keeps a place in a queue. */
    release(): void;
}
/** The innermost blocks, so that a caret in a list leaves its other items free. */
export declare function selectedBlocks({ doc, selection }: EditorState): string[];
