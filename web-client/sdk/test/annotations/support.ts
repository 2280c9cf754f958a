import type { Carried, Op, Session } from "tenure-client";
import { expect } from "vitest";
import { type Room, until } from "../support.js";

export function erase(node: string, at: number, length: number): Op[] {
  return [{ op: "text", node, delta: [{ retain: at }, { delete: length }] }];
}

/** Moves a node's plain text from `at` on to a new sibling. */
export function split(session: Session, node: string, at: number, id: string): Promise<void> {
  const { parent, kind } = session.node(node) ?? expect.unreachable();
  const text = session.plainText(node).slice(at);
  const carried: Carried[] = [{ from: node, range: [at, at + text.length], to: id, at: 0 }];
  const insert: Op = {
    op: "insert",
    node: id,
    parent: `${parent}`,
    kind,
    at: { after: node },
    text,
  };
  return session.edit([...erase(node, at, text.length), insert], { carried });
}

/** The text that each comment is on. */
export function commented(session: Session): (string | null)[] {
  return session.comments
    .list()
    .map(({ node, range }) => range && session.plainText(node).slice(...range));
}

/** Each open suggestion's first node, as `kept[inserted]{deleted}`. */
export function suggested(session: Session): string[] {
  const open = session.suggestions.list().filter(({ state }) => state === "open");
  return open.map(({ ops: [op] }) => {
    if (op?.op !== "text") return JSON.stringify(op);
    let rest = session.plainText(op.node);
    const parts = op.delta.map((step) => {
      if ("insert" in step) return `[${step.insert}]`;
      const taken = rest.slice(0, "retain" in step ? step.retain : step.delete);
      rest = rest.slice(taken.length);
      return "retain" in step ? taken : `{${taken}}`;
    });
    return parts.join("") + rest;
  });
}

/** Waits until nothing is unsaved, and checks that the clients show what a new one is given. */
export async function agree(room: Room, ...sessions: Session[]): Promise<void> {
  await until(() => sessions.every(({ unsaved, status }) => unsaved === 0 && status === "online"));
  await room.agree(...sessions);
  const fresh = await room.join("Fresh", { token: room.server.token });
  for (const session of sessions) {
    expect(session.comments.list()).toEqual(fresh.comments.list());
    expect(session.suggestions.list()).toEqual(fresh.suggestions.list());
  }
  fresh.close();
}
