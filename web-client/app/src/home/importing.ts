// The calls that fill a new session. Each import is refused as `exists` unless the session is empty.

import type { Op } from "tenure-client";
import { call } from "../shell/api.js";
import { BOARD } from "../shell/board-id.js";

export const BOARD_WINDOW: Op = { op: "insert", node: BOARD, parent: "root", kind: "window" };

const BYTES = { "content-type": "application/octet-stream" };

/** `body` is what `tenure export` writes. */
export async function importExport(session: string, body: BodyInit): Promise<void> {
  await call(["sessions", session], { method: "PUT", body });
}

/** Imports the nodes that these `insert` operations would make. */
export function importOps(session: string, ops: readonly Op[]): Promise<void> {
  const nodes = ops.flatMap((op) => {
    if (op.op !== "insert") return [];
    const { node: id, parent, kind, props = {}, text = [] } = op;
    return { id, parent, kind, props, text };
  });
  return importExport(session, JSON.stringify({ nodes }));
}

/** Makes the window `main`, under the session's name, and resolves to what the server left out. */
export async function importContent(
  session: string,
  format: "markdown" | "prosemirror",
  body: BodyInit,
): Promise<string[]> {
  const query = { format, if_empty: "true", files: "inline" };
  const init = { method: "PUT", query, body, headers: BYTES };
  const { left_out = [] } = await (await call(["sessions", session, "content"], init)).json();
  // The document is whole without a title, so a rule that refuses one is no failure.
  const ops: Op[] = [{ op: "set", node: "main", props: { title: session } }];
  await call(["sessions", session, "edits"], {
    method: "POST",
    body: JSON.stringify({ ops }),
  }).catch(() => {});
  return left_out;
}

/** Resolves to the file's address in that session. */
export async function upload(session: string, body: Blob): Promise<string> {
  const response = await call(["sessions", session, "files"], {
    method: "POST",
    body,
    headers: BYTES,
  });
  return `tenure-file:${(await response.json()).file}`;
}
