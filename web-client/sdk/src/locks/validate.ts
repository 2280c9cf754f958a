// Checks an application's lock requests, and copies them.

import { check } from "../common/errors.js";
import { copyJson, deepFreeze } from "../common/json.js";
import type { LockOptions } from "../common/types.js";
import {
  checkBytes,
  checkLimit,
  checkName,
  checkOptions,
  checkRequestSize,
  isBoolean,
  isCount,
  isSignal,
  isString,
  oneOf,
  type Validator,
} from "../common/validate.js";
import type { JsonObject, Limits, LockRequest } from "../wire.js";

/** Every option but `signal` goes into the request under the same name. */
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
} satisfies Record<keyof LockOptions, Validator>;

export function checkTargets(targets: unknown, limits: Limits): string[] {
  const list = copyJson(typeof targets === "string" ? [targets] : targets, 1);
  check(Array.isArray(list) && list.length > 0, "a lock needs a target, or an array of them");
  checkLimit("targets in a lock", list.length, limits.targets_per_lock);
  for (const target of list) {
    if (typeof target === "string" && target[0] === "/") {
      check(!/\/\/|.\/$/s.test(target), `the path "${target}" has an empty segment`);
      checkBytes("a path", target, limits.path_bytes);
    } else checkName(target, "targets", limits);
  }
  return [...new Set(list as string[])];
}

export function checkLock(targets: unknown, options: object, limits: Limits): LockRequest {
  checkOptions(options, LOCK_OPTIONS);
  const fields = copyJson({ ...options, signal: undefined }, 1) as JsonObject;
  const request: LockRequest = { ...fields, targets: checkTargets(targets, limits) };
  checkBytes("a note", request.note ?? "", limits.note_bytes);
  checkRequestSize(request, limits);
  return deepFreeze(request);
}
