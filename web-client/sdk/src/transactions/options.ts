// Checks the options of a transaction and of a child.

import { check } from "../common/errors.js";
import {
  checkOptions,
  isBoolean,
  isCount,
  isFunction,
  isSignal,
  oneOf,
  type Validator,
} from "../common/validate.js";
import { checkTargets } from "../locks/validate.js";
import type { Limits } from "../wire.js";
import type { ChildOptions, TransactionOptions } from "./types.js";

const COMMON_OPTIONS = {
  isolation: oneOf("serializable", "repeatable_read", "read_committed"),
  speculative: isBoolean,
  targets: Array.isArray,
  timeout_ms: isCount,
  retries: isCount,
  signal: isSignal,
};

export const TOP_LEVEL_OPTIONS: Record<keyof TransactionOptions, Validator> = {
  ...COMMON_OPTIONS,
  control: oneOf("locking", "optimistic", "snapshot", "timestamp", "tree"),
  live: isBoolean,
  undo: isBoolean,
};

export const CHILD_OPTIONS: Record<keyof ChildOptions, Validator> = {
  ...COMMON_OPTIONS,
  inherit: isBoolean,
};

/** Checks the arguments of `transaction` or `child`. Returns a copy of the options that are set. */
export function checkBegin<T extends ChildOptions>(
  work: unknown,
  options: T,
  validators: Record<string, Validator>,
  limits: Limits,
): T {
  check(isFunction(work), "a transaction needs a function to run");
  checkOptions(options, validators);
  const targets = options.targets && checkTargets(options.targets, limits);
  const entries = Object.entries({ ...options, targets });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}
