import { convertToExcalidrawElements, exportToCanvas } from "@excalidraw/excalidraw";
import type { Session } from "tenure-client";
import { insertShapes } from "tenure-client/excalidraw";
import { SAMPLES } from "../shell/access.js";
import { BOARD } from "../shell/board-id.js";

/** The session that opens when the address names none. It starts with something to try. */
export const SAMPLE_SESSION = SAMPLES.whiteboard;

function sample() {
  const step = (id: string, x: number, text: string, backgroundColor: string) =>
    ({
      type: "rectangle",
      ...{ id, x, y: 120, width: 150, height: 90, backgroundColor, label: { text } },
      roundness: { type: 3 },
    }) as const;
  const arrow = (from: string, to: string, x: number) =>
    ({ type: "arrow", x, y: 165, width: 80, start: { id: from }, end: { id: to } }) as const;
  const hint = "Open this page in a second tab, and grab the same shape in both.";
  return convertToExcalidrawElements(
    [
      { type: "text", x: 0, y: 0, text: "Whoever selects a shape holds it", fontSize: 28 },
      { type: "text", x: 0, y: 46, text: hint, fontSize: 16, strokeColor: "#5c636a" },
      step("draft", 0, "Draft", "#ffec99"),
      step("review", 240, "Review", "#a5d8ff"),
      step("sign", 480, "Sign", "#b2f2bb"),
      arrow("draft", "review", 155),
      arrow("review", "sign", 395),
    ],
    { regenerateIds: false },
  );
}

/** Adds the board to a session that has none. If two clients do so at once, only one succeeds. */
export async function createBoard(session: Session): Promise<void> {
  const isSample = session.name === SAMPLE_SESSION;
  // Text is measured as it is made, so its font must be here first. Drawing it once loads that.
  if (isSample) await exportToCanvas({ elements: sample(), files: null });
  if (session.node(BOARD)) return;
  const shapes = isSample ? insertShapes(sample(), BOARD) : [];
  const lock =
    session.policy.writes === "locked" ? await session.lock("root", { mode: "IX" }) : null;
  const ops = [{ op: "insert", node: BOARD, parent: "root", kind: "window" } as const, ...shapes];
  // Nobody entered the board or its sample. But the user may have drawn on it before the refusal.
  const stopListening = session.on("handedBack", (entries) => {
    const entry = entries.find((it) => it.ops[0]?.node === BOARD && it.ops.length === ops.length);
    if (entry) session.dismiss(entry.id);
  });
  try {
    if (!session.node(BOARD)) await session.edit(ops, { undo: false });
  } catch (error) {
    if (!session.node(BOARD)) throw error;
  } finally {
    stopListening();
    lock?.release();
  }
}
