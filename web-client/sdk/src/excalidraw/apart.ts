// An edit that adds an image waits for the picture's upload, and is refused if that is.

import type { Op } from "../wire.js";

/**
 * Splits `ops` into edits, with one for each image that goes on top of the board. The other shapes
 * come first, so that no picture holds them up or takes them with it. The stacking is the same.
 */
export function imagesApart(ops: readonly Op[], board: string): Op[][] {
  const parents = new Set(ops.flatMap((op) => ("parent" in op ? op.parent : [])));
  const rest: Op[] = [];
  const images: Op[] = [];
  let below: (Op & { op: "insert" })[] = [];
  for (const op of ops) {
    const goesOnTop = "parent" in op && op.parent === board && (op.at ?? "end") === "end";
    if (goesOnTop && op.op === "insert" && op.props?.fileId && !parents.has(op.node)) {
      below.push(op);
      continue;
    }
    rest.push(op);
    if (!goesOnTop) continue;
    for (const image of below) images.push({ ...image, at: { before: op.node } });
    below = [];
  }
  return [rest, ...[...images, ...below].map((op) => [op])].filter((it) => it.length > 0);
}
