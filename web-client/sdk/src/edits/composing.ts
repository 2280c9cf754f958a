// When a new edit may become part of an earlier one that has not been sent yet.

import { squash } from "../document/ops.js";
import type { Op } from "../wire.js";
import type { PendingEdit } from "./pending.js";

/** In characters of JSON. It keeps a composed edit far below any limit on a message. */
const MAX_COMPOSED_LENGTH = 4096;

/**
 * `typing` is for a node that merges, where only one text edit may be in flight. `content` takes
 * in changes of props too, so that a long time offline leaves few edits to store and to send.
 */
export type Composing = "none" | "typing" | "content";

/** The operations of both edits as one, if they may be. `earlier` wrote `edit`'s nodes last. */
export function composedOps(
  earlier: PendingEdit,
  edit: PendingEdit,
  composing: Composing,
): Op[] | undefined {
  const firstNode = edit.ops[0]?.node;
  const fits = ({ op, node }: Op) =>
    composing === "content" ? op === "text" || op === "set" : op === "text" && node === firstNode;
  const isPlain = ({ ops, cause, undoable, oldText, carried, isTyped }: PendingEdit) =>
    cause === "local" && undoable && !oldText && carried.length === 0 && isTyped && ops.every(fits);
  const canCompose =
    composing !== "none" &&
    earlier.state.name === "unsent" &&
    isPlain(earlier) &&
    isPlain(edit) &&
    earlier.namedLock === edit.namedLock &&
    earlier.locks.length === edit.locks.length &&
    earlier.locks.every((lock) => edit.locks.includes(lock));
  if (!canCompose) return undefined;
  const ops = squash([...earlier.ops, ...edit.ops]);
  const { length } = JSON.stringify(ops);
  return length <= MAX_COMPOSED_LENGTH || length <= JSON.stringify(edit.ops).length
    ? ops
    : undefined;
}
