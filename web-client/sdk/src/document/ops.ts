// What can be said of operations without a tree.

import { filter, isEmpty, own } from "../common/json.js";
import type { JsonObject, Op } from "../wire.js";
import { compose } from "./delta.js";

export type SetOp = Extract<Op, { op: "set" }>;

/** Whether it changes only its node's own text, props or kind. */
export function isContent(op: Op): boolean {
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
  if (op.op === "text") return op.delta.every((step) => "retain" in step && !step.attributes);
  return op.op === "set" && !op.props && !op.unset && !op.kind;
}

/** What is left of `op` once `later` has overwritten its part. */
export function without(op: SetOp, later: SetOp): SetOp {
  const kept = (key: string) => own(later.props, key) === undefined && !later.unset?.includes(key);
  const kind = later.kind ? undefined : op.kind;
  return setOp(op.node, filter(op.props, kept), op.unset?.filter(kept), kind);
}

/** The same effect in fewer operations: a run of changes to one node's text, or props, is one. */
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
      const { props, unset = [], kind } = without(earlier, op);
      const gone = [...unset, ...(op.unset ?? [])];
      result[index] = setOp(op.node, { ...props, ...op.props }, gone, op.kind ?? kind);
    } else {
      if (op.op === "text" || op.op === "set") latest.set(key, index);
      else latest.clear();
      result.push(op);
    }
  }
  return result;
}
