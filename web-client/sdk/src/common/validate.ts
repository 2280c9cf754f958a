// Checks what an application passes in, and copies it, so that later changes to it do no harm.

import { normalize } from "../document/delta.js";
import { setOp } from "../document/ops.js";
import type { DeltaOp, Json, JsonObject, Limits, LockRequest, Op, Position } from "../wire.js";
import { check } from "./errors.js";
import { bytes, copyJson, fits, freeze, isEmpty, isObject } from "./json.js";

/** Room in a message for what surrounds a request's own fields. */
const ENVELOPE_BYTES = 256;

export type Test = (value: unknown) => boolean;

export const isString: Test = (value) => typeof value === "string";
export const isFunction: Test = (value) => typeof value === "function";
export const isSignal: Test = (value) => isObject(value) && "aborted" in value;
export const isCount: Test = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
export const isBoolean: Test = (value) => typeof value === "boolean";

export function oneOf(...values: string[]): Test {
  return (value) => values.includes(value as string);
}

export const LOCK_OPTIONS = {
  mode: isString,
  scope: oneOf("subtree", "node"),
  wait: (value: unknown) => isBoolean(value) || isCount(value),
  preempt: isBoolean,
  idle_ms: (value: unknown) => isCount(value) && value !== 0,
  on_idle: oneOf("release", "yield"),
  via: oneOf("explicit", "selection", "key", "drag"),
  owner: (value: unknown) => isString(value) && value !== "",
  note: isString,
  signal: isSignal,
};

export const EDIT_OPTIONS: Record<string, Test> = {
  origin: () => true,
  undo: (value) => isBoolean(value) || isString(value),
};

/** An unknown option is an error too: a misspelt one would otherwise silently do nothing. */
export function checkOptions(options: unknown, tests: Record<string, Test>): void {
  check(isObject(options), "options must be an object");
  for (const [key, value] of Object.entries(options)) {
    check(Object.hasOwn(tests, key), `there is no option \`${key}\``);
    check(value === undefined || tests[key]?.(value), `the option \`${key}\` is not valid`);
  }
}

function checkLimit(what: string, size: number, limit: number): void {
  check(size <= limit, `${size} ${what} pass the limit of ${limit}`, "too_large");
}

export function checkBytes(what: string, text: string, limit: number): void {
  if (!fits(text, limit)) checkLimit(`bytes in ${what}`, bytes(text), limit);
}

/** The server closes a socket that sends too much at once, so it must never be sent. */
function checkSize(request: unknown, limits: Limits): void {
  checkBytes("a request", JSON.stringify(request), limits.message_bytes - ENVELOPE_BYTES);
}

function name(value: Json | undefined, field: string, limits: Limits): string {
  check(typeof value === "string" && value, `\`${field}\` must be a string that is not empty`);
  checkBytes(`\`${field}\``, value, limits.name_bytes);
  return value;
}

function position(at: Json = "end"): Position {
  const [key, ...more] = isObject(at) ? Object.keys(at) : [];
  const beside = (key === "after" || key === "before") && isString((at as JsonObject)[key]);
  check(
    at === "start" || at === "end" || (beside && more.length === 0),
    '`at` must be "start", "end", {after} or {before}',
  );
  return at as Position;
}

function delta(steps: Json | undefined): DeltaOp[] {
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

function operation(fields: Json, limits: Limits): Op {
  check(isObject(fields), "an operation must be an object");
  const { op, props = {}, unset = [], text = [], key, by, min, max } = fields;
  const named = (field: string) => name(fields[field], field, limits);
  const node = named("node");
  check(node[0] !== "/", `the node id "${node}" starts with "/", as only paths do`);
  check(isObject(props), "`props` must be an object");
  switch (op) {
    case "insert": {
      const runs = delta(typeof text === "string" ? [{ insert: text }] : text);
      const onlyInserts = runs.every((run) => "insert" in run);
      check(onlyInserts, "a new node's `text` may only insert");
      const content = { ...(!isEmpty(props) && { props }), ...(!isEmpty(runs) && { text: runs }) };
      const at = position(fields.at);
      return { op, node, parent: named("parent"), kind: named("kind"), at, ...content };
    }
    case "text":
      return { op, node, delta: delta(fields.delta) };
    case "set":
      check(Array.isArray(unset) && unset.every(isString), "`unset` must be an array of keys");
      return setOp(node, props, unset as string[], "kind" in fields ? named("kind") : undefined);
    case "move":
      return { op, node, parent: named("parent"), at: position(fields.at) };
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
export function checkOps(ops: unknown, limits: Limits): Op[] {
  check(Array.isArray(ops), "`ops` must be an array of operations");
  checkLimit("operations in an edit", ops.length, limits.ops_per_edit);
  const copies = copyJson(ops, limits.json_depth - 1) as Json[];
  const checked = copies.map((op) => operation(op, limits));
  checkSize(checked, limits);
  return freeze(checked);
}

export function checkTargets(targets: unknown, limits: Limits): string[] {
  const list = copyJson(typeof targets === "string" ? [targets] : targets, 1);
  check(Array.isArray(list) && list.length > 0, "a lock needs a target, or an array of them");
  checkLimit("targets in a lock", list.length, limits.targets_per_lock);
  for (const target of list) {
    if (typeof target === "string" && target[0] === "/") {
      check(!/\/\/|.\/$/s.test(target), `the path "${target}" has an empty segment`);
      checkBytes("a path", target, limits.path_bytes);
    } else name(target, "targets", limits);
  }
  return [...new Set(list as string[])];
}

export function checkLock(targets: unknown, options: object, limits: Limits): LockRequest {
  checkOptions(options, LOCK_OPTIONS);
  const fields = copyJson({ ...options, signal: undefined }, 1) as JsonObject;
  const request: LockRequest = { ...fields, targets: checkTargets(targets, limits) };
  checkBytes("a note", request.note ?? "", limits.note_bytes);
  checkSize(request, limits);
  return freeze(request);
}
