// Checks an application's operations and copies them, so that it may reuse its own objects.

import { check } from "../common/errors.js";
import { copyJson, deepFreeze, isEmpty, isObject } from "../common/json.js";
import { checkLimit, checkName, isCount, isString } from "../common/validate.js";
import type { DeltaOp, Json, JsonObject, Limits, Node, Op, Position } from "../wire.js";
import { normalize } from "./delta.js";
import { setOp } from "./ops.js";
import { checkEditSize } from "./parts.js";

function checkPosition(at: Json = "end"): Position {
  const [key, ...more] = isObject(at) ? Object.keys(at) : [];
  const beside = (key === "after" || key === "before") && isString((at as JsonObject)[key]);
  check(
    at === "start" || at === "end" || (beside && more.length === 0),
    '`at` must be "start", "end", {after} or {before}',
  );
  return at as Position;
}

function checkDelta(steps: Json | undefined): DeltaOp[] {
  check(Array.isArray(steps), "a delta must be an array of steps");
  for (const step of steps) {
    const { attributes = {}, ...rest } = isObject(step) ? step : ({} as JsonObject);
    const valid =
      isString(rest.insert) || isObject(rest.insert) || isCount(rest.retain ?? rest.delete);
    check(
      valid && Object.keys(rest).length === 1 && isObject(attributes),
      "a delta step has one of `insert`, `retain` and `delete`, and may have `attributes`",
    );
  }
  return normalize(steps as DeltaOp[]);
}

function checkOp(fields: Json, limits: Limits): Op {
  check(isObject(fields), "an operation must be an object");
  const { op, props = {}, unset = [], text = [], key, by, min, max } = fields;
  const nameIn = (field: string) => checkName(fields[field], field, limits);
  const node = nameIn("node");
  check(node[0] !== "/", `the node id "${node}" starts with "/", as only paths do`);
  check(isObject(props), "`props` must be an object");
  switch (op) {
    case "insert": {
      const segments = checkDelta(typeof text === "string" ? [{ insert: text }] : text);
      const onlyInserts = segments.every((segment) => "insert" in segment);
      check(onlyInserts, "a new node's `text` may only insert");
      const content = {
        ...(!isEmpty(props) && { props }),
        ...(!isEmpty(segments) && { text: segments }),
      };
      const at = checkPosition(fields.at);
      return { op, node, parent: nameIn("parent"), kind: nameIn("kind"), at, ...content };
    }
    case "text":
      return { op, node, delta: checkDelta(fields.delta) };
    case "set":
      check(Array.isArray(unset) && unset.every(isString), "`unset` must be an array of keys");
      return setOp(node, props, unset as string[], "kind" in fields ? nameIn("kind") : undefined);
    case "move":
      return { op, node, parent: nameIn("parent"), at: checkPosition(fields.at) };
    case "remove":
      return { op, node };
    case "add": {
      const numbers = { by, ...("min" in fields && { min }), ...("max" in fields && { max }) };
      check(
        isString(key) && Object.values(numbers).every(Number.isSafeInteger),
        "`key` must be a string, and `by`, `min` and `max` safe integers",
      );
      return { op, node, key, ...numbers } as Op;
    }
  }
  check(false, `there is no operation ${JSON.stringify(op)}`);
}

/** Returns the operations exactly as the server would write them in an event. */
export function checkOps(ops: unknown, limits: Limits, large = false): Op[] {
  check(Array.isArray(ops), "`ops` must be an array of operations");
  checkLimit(
    "operations in an edit",
    ops.length,
    limits[large ? "ops_per_transaction" : "ops_per_edit"],
  );
  const copies = copyJson(ops, limits.json_depth - 1) as Json[];
  const checked = copies.map((op) => checkOp(op, limits));
  checkEditSize(checked, limits, large);
  return deepFreeze(checked);
}

/** Copies nodes that an application passes in. Their size is not limited: they are never sent. */
export function checkNodes(nodes: unknown, limits: Limits): Node[] {
  check(Array.isArray(nodes), "nodes must be given as an array");
  return (copyJson(nodes, limits.json_depth) as Json[]).map((fields) => {
    check(isObject(fields), "a node must be an object");
    const { id, parent = null, kind, props = {}, text = [] } = fields;
    const isValid = isString(id) && isString(kind) && isObject(props);
    check(isValid, "a node needs an `id` and a `kind`, and its `props` must be an object");
    return { id, parent, kind, props, text: checkDelta(text) } as Node;
  });
}
