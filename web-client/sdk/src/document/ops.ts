// Functions of operations that need no tree.

import { filterEntries, isEmpty, ownValue } from "../common/json.js";
import type { JsonObject, Op } from "../wire.js";
import { compose } from "./delta.js";

export type SetOp = Extract<Op, { op: "set" }>;

/** Whether the operation changes only its node's own text, props or kind. */
export function changesOnlyContent(op: Op): boolean {
  return op.op === "text" || op.op === "set" || op.op === "add";
}

/** A `set` as the server writes it, with no empty fields. */
export function setOp(node: string, props?: JsonObject, unset?: string[], kind?: string): SetOp {
  return {
    op: "set",
    node,
    ...(!isEmpty(props) && { props }),
    ...(!isEmpty(unset) && { unset }),
    ...(kind !== undefined && { kind }),
  };
}

export function isNoOp(op: Op): boolean {
  if (op.op === "text") return op.delta.every((part) => "retain" in part && !part.attributes);
  return op.op === "set" && !op.props && !op.unset && !op.kind;
}

/** What is left of `op` without the keys and the kind that `later` overwrites. */
export function withoutOverwritten(op: SetOp, later: SetOp): SetOp {
  const kept = (key: string) =>
    ownValue(later.props, key) === undefined && !later.unset?.includes(key);
  const kind = later.kind ? undefined : op.kind;
  return setOp(op.node, filterEntries(op.props, kept), op.unset?.filter(kept), kind);
}

/**
 * The same effect in fewer operations: consecutive changes to a node's text or props are joined.
 */
export function squash(ops: readonly Op[]): Op[] {
  const result: Op[] = [];
  const latest = new Map<string, number>();
  for (const op of ops) {
    const key = op.op + op.node;
    const index = latest.get(key) ?? result.length;
    const earlier = result[index];
    if (earlier?.op === "text" && op.op === "text") {
      result[index] = { ...op, delta: compose(earlier.delta, op.delta) };
    } else if (earlier?.op === "set" && op.op === "set") {
      const { props, unset = [], kind } = withoutOverwritten(earlier, op);
      const allUnset = [...unset, ...(op.unset ?? [])];
      result[index] = setOp(op.node, { ...props, ...op.props }, allUnset, op.kind ?? kind);
    } else {
      if (op.op === "text" || op.op === "set") latest.set(key, index);
      else latest.clear();
      result.push(op);
    }
  }
  return result;
}
