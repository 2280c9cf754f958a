import type { TenureError } from "../errors.js";
import type { Session } from "../session.js";
import type { Member } from "../wire.js";
/** The options of the `tenure` plugin and of the `Tenure` extension. */
export interface TenureOptions {
    session: Session;
    /** The node whose children are the document's blocks: usually a window. */
    root: string;
    /** What takes a block's lock: the caret or selection (the default), or the first keystroke. */
    lockOn?: "selection" | "key";
    /** How long that lock lasts with no activity before others may have it. The server's 10 s. */
    idle_ms?: number;
    /** How to show someone's locks and caret. `color` is CSS, and must not be a user's own text. */
    describe?(person: Member): {
        name: string;
        color: string;
    };
    /** Called when input was not stored, or was stopped before it was shown. */
    onRefused?(refused: RefusedInput): void;
}
/** Typing that was not stored, handed back so that it can be shown to its author. */
export interface RefusedInput {
    /** The same for each refusal in one stretch of typing. */
    id: string;
    /** All the text of that stretch that was refused so far. It may be empty. */
    text: string;
    /** The first reason. */
    error: TenureError;
}
