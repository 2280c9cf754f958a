// Edits to the windows themselves. Each takes its own lock, which some policies require.

import { type LockOptions, type Op, type Session, TenureError } from "tenure-client";
import { paragraph, windowOps } from "./sample.js";

async function edit(
  session: Session,
  target: string,
  options: LockOptions,
  ops: Op[],
  undo = true,
) {
  await session.withLock(target, (lock) => lock.edit(ops, { undo }), options);
}

export function windowIds(session: Session): string[] {
  return session.childIds("root").filter((id) => session.node(id)?.kind === "window");
}

/** Adds the first window to a session that has none. It is fine if another tab does so first. */
export async function seed(session: Session, ops: Op[]): Promise<void> {
  const needed = () => session.self.role !== "viewer" && windowIds(session).length === 0;
  if (!needed()) return;
  try {
    await edit(session, "root", { mode: "IX" }, ops, false);
  } catch (error) {
    if (!(error instanceof TenureError) || needed()) throw error;
  }
}

export function addWindow(session: Session): Promise<void> {
  const id = `w-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
  return edit(session, "root", { mode: "IX" }, windowOps(id, "Untitled", paragraph("")));
}

export function renameWindow(session: Session, node: string, title: string): Promise<void> {
  return edit(session, node, { scope: "node" }, [{ op: "set", node, props: { title } }]);
}

export function removeWindow(session: Session, node: string): Promise<void> {
  return edit(session, node, {}, [{ op: "remove", node }]);
}
