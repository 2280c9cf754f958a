// Makes a session into a file, and says what the file lacks.

import type { Session } from "tenure-client";
import { currentPage } from "./address.js";
import { call } from "./api.js";
import { BOARD } from "./board-id.js";
import { loaded } from "./loaded.js";

export interface Format {
  label: string;
  extension: string;
  /** The server's name for it. The browser itself writes a board. */
  name?: string;
}

export interface Prepared {
  content: BlobPart;
  /** Sentences, each on something that the user sees and the file lacks. */
  gaps: string[];
}

const DOCUMENT_FORMATS: Format[] = [
  { label: "Markdown", extension: "md", name: "markdown" },
  { label: "HTML", extension: "html", name: "html" },
  { label: "Plain text", extension: "txt", name: "text" },
  { label: "Tiptap JSON", extension: "json", name: "prosemirror" },
];
const BOARD_FORMAT: Format = { label: "Excalidraw", extension: "excalidraw" };

/** How long a download waits for the user's latest edits to be stored. */
const SAVING_MS = 10_000;

/** The formats for what the session has, with this page's first. */
export function formatsFor(session: Session): Format[] {
  const hasDocument = session.childIds("root").some((id) => id !== BOARD);
  if (currentPage() === "whiteboard")
    return [BOARD_FORMAT, ...(hasDocument ? DOCUMENT_FORMATS : [])];
  return [...DOCUMENT_FORMATS, ...(session.node(BOARD) ? [BOARD_FORMAT] : [])];
}

export async function prepare(session: Session, { name }: Format): Promise<Prepared> {
  const prepared = await (name ? prepareDocument(session, name) : prepareBoard(session));
  if (session.handedBack.length > 0) {
    prepared.gaps.push(
      "What is on the “Not saved” cards is not in it. Put that back first to have it.",
    );
  }
  return prepared;
}

async function prepareBoard(session: Session): Promise<Prepared> {
  const { writeDrawing } = await loaded(import("../whiteboard/drawings.js"));
  const { text, leftOut } = await writeDrawing(session, BOARD);
  return { content: text, gaps: leftOut.map((it) => `It leaves out ${it}.`) };
}

async function prepareDocument(session: Session, format: string): Promise<Prepared> {
  const isSaved = await untilSaved(session);
  const response = await call(["sessions", session.name, "content"], {
    query: { format, files: "inline" },
  });
  const gaps = isSaved
    ? []
    : ["Your latest changes have not reached the server, and may not be in it."];
  return { content: await response.blob(), gaps };
}

/** Resolves to whether the server has answered every edit. It does not wait while offline. */
function untilSaved(session: Session): Promise<boolean> {
  return new Promise((resolve) => {
    const finish = (isSaved: boolean) => {
      clearTimeout(timer);
      for (const unsubscribe of unsubscribes) unsubscribe();
      resolve(isSaved);
    };
    const look = () => {
      const { saveState, unsaved, status } = session;
      if (saveState === "saved" || (saveState === "handed_back" && unsaved === 0)) finish(true);
      else if (status !== "online") finish(false);
    };
    const timer = setTimeout(finish, SAVING_MS, false);
    const unsubscribes = [session.on("save", look), session.on("status", look)];
    look();
  });
}
