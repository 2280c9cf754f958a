// How often a gesture is sent while the pointer is down. Its end is always sent at once.

import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";

/** The least time between the edits of a gesture. */
export const EDIT_INTERVAL_MS = 30;
/** A stroke is sent whole each time, so a long one is sent less often. */
const BYTES_PER_MS = 50;
/** Also the interval while nobody can watch. It bounds what a crash in mid-gesture can cost. */
export const MAX_EDIT_INTERVAL_MS = 500;
/** So many unanswered edits mean that the link is stalled, or far slower than the pointer. */
const MAX_BACKLOG = 64;

/** How long to wait after `ops`, which are none at the start of a gesture. */
export function pauseAfter(ops: readonly Op[], session: Session): number {
  if (session.status !== "online" || session.unsaved > MAX_BACKLOG) return MAX_EDIT_INTERVAL_MS;
  if (ops.length === 0) return 0;
  const sendingMs = JSON.stringify(ops).length / BYTES_PER_MS;
  return Math.max(EDIT_INTERVAL_MS, Math.min(sendingMs, MAX_EDIT_INTERVAL_MS));
}
