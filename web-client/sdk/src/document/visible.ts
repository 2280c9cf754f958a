import type { Policy } from "../wire.js";
import type { Tree } from "./tree.js";

/** The tree that the user sees, and the session's policy. Either may be replaced: keep neither. */
export interface VisibleDocument {
  readonly tree: Tree;
  readonly policy: Policy;
}

/** Whether concurrent edits to a node of this kind are merged. If not, the later one is `stale`. */
export function mergesKind(policy: Policy, kind: string | undefined): boolean {
  return policy.merge.some((listed) => listed === "*" || listed === kind);
}
