import type { ExcalidrawProps } from "@excalidraw/excalidraw/types";
import { type ReactNode } from "react";
import type { Session } from "../session.js";
import type { Member } from "../wire.js";
import type { Notice } from "./notices.js";
/** Any prop that is not listed here goes to `<Excalidraw>`. */
export interface WhiteboardProps extends Omit<ExcalidrawProps, "initialData"> {
    session: Session;
    /** The node whose children are the shapes. The board is read-only while it does not exist. */
    board?: string;
    /** Hears why something that the user did was refused. By default Excalidraw shows a toast. */
    onNotice?(notice: Notice): void;
    /** A CSS colour, dark enough to carry white text. */
    colorOf?(member: Member): string;
}
/** An Excalidraw whose shapes are a session's nodes. It fills its parent, and sets the presence. */
export declare function Whiteboard({ session, board, ...rest }: WhiteboardProps): ReactNode;
