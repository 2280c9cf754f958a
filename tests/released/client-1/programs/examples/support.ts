// What the examples share.

import type { Node, Op, Session } from "tenure-client";

export interface Stage {
  /** A new client of the example's session, which starts empty. */
  join(name: string): Promise<Session>;
  say(line: string): void;
}

export function insert(
  node: string,
  parent: string,
  kind: string,
  text = "",
): Op & { op: "insert" } {
  return { op: "insert", node, parent, kind, text };
}

export function textOf(node: Node | undefined): string {
  return node?.text.map((run) => ("insert" in run ? run.insert : "")).join("") ?? "";
}

export function rewrite(node: Node, text: string): Op {
  return { op: "text", node: node.id, delta: [{ insert: text }, { delete: textOf(node).length }] };
}

/** Lets one actor wait for another, so that an example goes the same way every time. */
export function cue(): Promise<void> & { give(): void } {
  let give = () => {};
  const given = new Promise<void>((resolve) => {
    give = resolve;
  });
  return Object.assign(given, { give });
}
