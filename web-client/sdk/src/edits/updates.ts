// What `Replica` tells the part that keeps comments and suggestions on their text.

import type { Change } from "../common/types.js";
import type { TreeView } from "../document/tree.js";
import type { Edited, Op } from "../wire.js";
import type { PendingEdit } from "./pending.js";

/** A change to the visible tree. `before` may be read only until the tree changes again. */
export interface VisibleChange extends Pick<Change, "ops" | "nodes"> {
  before: TreeView;
  /** Absent if `ops` are a diff of two trees. */
  inverse?: readonly Op[];
}

/** It comes once the replica is consistent again, and before any listener is called. */
export interface ReplicaUpdate {
  /** The event that has been applied, and its inverse on the confirmed tree. */
  confirmed?: { event: Edited; inverse: readonly Op[] };
  /** The pending edits that were restated, withdrawn, or stored otherwise than they were shown. */
  restated: readonly PendingEdit[];
  /** A new edit. If it was composed into an earlier one, that one is `restated`. */
  shown?: PendingEdit;
  visible?: VisibleChange;
  /** Whether the event confirms the oldest pending edit, just as that was shown. */
  isAsShown?: boolean;
}
