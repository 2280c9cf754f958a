// Edits to the windows themselves. None waits for the server, so they work offline too.

import {
  type EditOptions,
  type LockOptions,
  type Node,
  type Op,
  type Session,
  TenureError,
} from "tenure-client";
import { BOARD } from "../shell/board-id.js";
import { FIRST_WINDOW, paragraph, windowOps } from "./sample.js";

/** Room for what surrounds the operations in a message. */
const ENVELOPE_BYTES = 256;

export const UNTITLED = "Untitled";

/** Takes a lock for the edit if the policy requires one. A refusal is handed back. */
function edit(
  session: Session,
  [target, lockOptions]: [string, LockOptions],
  ops: Op[],
  options?: EditOptions,
): Promise<void> {
  const needsLock = session.policy.writes === "locked";
  const lock = needsLock ? session.optimisticLock(target, lockOptions) : undefined;
  try {
    return session.edit(ops, options);
  } finally {
    lock?.release();
  }
}

export function randomId(): string {
  return crypto.getRandomValues(new Uint32Array(2)).join("-");
}

/** The whiteboard is not among them, unless someone has written paragraphs in it. */
export function windowIds(session: Session): string[] {
  const isBoard = (id: string) =>
    id === BOARD && session.childIds(id).every((child) => session.node(child)?.kind === "shape");
  return session
    .childIds("root")
    .filter((id) => session.node(id)?.kind === "window" && !isBoard(id));
}

/** The blocks directly under the root. While there is no window, the server reads them as the document. */
export function looseBlockIds(session: Session): string[] {
  const isBlock = (id: string) => !["window", "shape"].includes(session.node(id)?.kind ?? "");
  return session.childIds("root").filter(isBlock);
}

export function titleOf(window: Node | undefined): string {
  const title = window?.props.title;
  return typeof title === "string" && title ? title : UNTITLED;
}

/** Adds the first window to a session with no document. It is fine if another tab does so first. */
export async function seed(session: Session, ops: Op[]): Promise<void> {
  const isEmpty = () => windowIds(session).length + looseBlockIds(session).length === 0;
  const needed = () => session.self.role !== "viewer" && isEmpty();
  if (!needed()) return;
  const origin = {};
  let entryId: string | undefined;
  const stopListening = session.on("refused", (refusal) => {
    if (refusal.origin === origin) entryId = refusal.handedBackId;
  });
  try {
    await edit(session, ["root", { mode: "IX" }], ops, { origin, undo: false });
  } catch (error) {
    // Nobody typed the seed, but an entry with more in it has the user's own text.
    const entry = session.handedBack.find(({ id }) => id === entryId);
    if (entry?.ops.length === ops.length) session.dismiss(entry.id);
    if (!(error instanceof TenureError) || needed()) throw error;
  } finally {
    stopListening();
  }
}

/** Returns the new window's id. */
export function addWindow(session: Session): string {
  const id = `w-${randomId()}`;
  edit(session, ["root", { mode: "IX" }], windowOps(id, UNTITLED, paragraph("")));
  return id;
}

/** The window has the id that a first window always has, so that only one of two tabs adds it. */
export function opsToMoveIntoWindow(session: Session): Op[] {
  const parent = session.node(FIRST_WINDOW) ? `w-${randomId()}` : FIRST_WINDOW;
  const moves = looseBlockIds(session).map((node): Op => ({ op: "move", node, parent }));
  return [...windowOps(parent, UNTITLED), ...moves];
}

export function moveIntoWindow(session: Session): void {
  edit(session, ["root", {}], opsToMoveIntoWindow(session), { large: true });
}

export function renameWindow(session: Session, node: string, title: string): void {
  edit(session, [node, { scope: "node" }], [{ op: "set", node, props: { title } }]);
}

export function removeWindow(session: Session, node: string): void {
  edit(session, [node, {}], [{ op: "remove", node }], { large: true });
}

/** Whether an undo could bring the window back, which takes one large edit. */
export function fitsInOneEdit(session: Session, window: string): boolean {
  const { message_bytes, ops_per_transaction, transaction_bytes } = session.limits;
  const sizes = session.nodes(window).map(({ id, ...rest }) => {
    const insert = { op: "insert", node: id, at: { after: id }, ...rest };
    return new TextEncoder().encode(JSON.stringify(insert)).length;
  });
  return (
    sizes.length <= ops_per_transaction &&
    sizes.every((bytes) => bytes + ENVELOPE_BYTES < message_bytes) &&
    sizes.reduce((sum, bytes) => sum + bytes + ENVELOPE_BYTES, 0) < transaction_bytes
  );
}
