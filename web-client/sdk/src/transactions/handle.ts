// What a callback is given: each method checks its input and makes it a request.

import { check } from "../common/errors.js";
import { freeze } from "../common/json.js";
import {
  checkLock,
  checkOps,
  checkOptions,
  checkTargets,
  isBoolean,
  isCount,
  isFunction,
  isSignal,
  isString,
  LOCK_OPTIONS,
  oneOf,
  type Test,
} from "../common/validate.js";
import type { Core } from "../session/core.js";
import type { Op } from "../wire.js";
import type { Run, Step } from "./attempt.js";
import type { Reply } from "./channel.js";
import { runPart, runTransaction } from "./runner.js";
import type { ChildOptions, Transaction, TransactionOptions, Work } from "./types.js";

export interface Context {
  core: Core;
  run: Run;
  settings: Pick<TransactionOptions, "control" | "live" | "speculative"> & {
    retries: number;
    isChild: boolean;
  };
}

/** Where a handle's calls go: to its run, or to one execution of it. */
export interface Port {
  signal: AbortSignal;
  send(step: Step): Promise<Reply>;
  nest<T>(start: () => Promise<T>): Promise<T>;
}

const { wait, scope, mode, preempt, note } = LOCK_OPTIONS;

const COMMON_OPTIONS = {
  isolation: oneOf("serializable", "repeatable_read", "read_committed"),
  speculative: isBoolean,
  targets: Array.isArray,
  timeout_ms: isCount,
  retries: isCount,
  signal: isSignal,
};

const TOP_OPTIONS = {
  ...COMMON_OPTIONS,
  control: oneOf("locking", "optimistic", "snapshot", "timestamp", "tree"),
  live: isBoolean,
  undo: isBoolean,
};

/** Returns a copy of the options that are set. */
function checkBegin<T extends ChildOptions>(
  core: Core,
  work: unknown,
  options: T,
  tests: Record<string, Test>,
): T {
  check(isFunction(work), "a transaction needs a function to run");
  checkOptions(options, tests);
  const targets = options.targets && checkTargets(options.targets, core.limits);
  const entries = Object.entries({ ...options, targets });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}

export function transaction<T>(core: Core, work: Work<T>, options: TransactionOptions): Promise<T> {
  return runTransaction(core, work, checkBegin(core, work, options, TOP_OPTIONS));
}

export function handle(context: Context, port: Port): Transaction {
  const { core, run, settings } = context;
  const nothing = () => {};
  const node = (id: string) => {
    check(isString(id), "a node id must be a string");
    return checkTargets(id, core.limits)[0];
  };
  /** The promise may be ignored: a failure that matters also fails the run. */
  const ask = <T>(step: Step, result: (reply: Reply) => T, veto?: Veto): Promise<T> => {
    run.checkUsable();
    const refusal = run.ended ? undefined : veto?.();
    const reply = refusal ? Promise.reject(run.refuse(step, refusal)) : port.send(step);
    const promise = reply.then(result);
    promise.catch(nothing);
    return promise;
  };
  const judging = (ops: Op[]) => () => core.vetoers.judgeEdit(ops);
  type Veto = ReturnType<typeof judging>;

  return {
    signal: port.signal,

    read(target, options = {}) {
      checkOptions(options, { wait, scope });
      return ask({ type: "read", target: node(target), ...options }, (it) =>
        freeze(it.nodes ?? []),
      );
    },

    edit(edit, options = {}) {
      checkOptions(options, { wait });
      const ops = checkOps(edit, core.limits);
      if (ops.length === 0) return Promise.resolve();
      return ask({ type: "edit", ops, ...options }, nothing, judging(ops));
    },

    lock(targets, options = {}) {
      checkOptions(options, { wait, scope, mode, preempt, note });
      const request = checkLock(targets, options, core.limits);
      const granted = ({ id, fence = 0 }: Reply) => ({
        fence,
        release() {
          check(settings.control === "tree", "only a `tree` transaction releases a lock early");
          return ask({ type: "unlock", lock: id }, nothing);
        },
      });
      return ask({ type: "lock", ...request }, granted, () => core.vetoers.judgeLock(request));
    },

    child(work, options = {}) {
      const checked = checkBegin(core, work, options, { ...COMMON_OPTIONS, inherit: isBoolean });
      run.checkUsable();
      return port.nest(() => runTransaction(core, work, checked, context));
    },

    savepoint(work) {
      check(isFunction(work), "a savepoint needs a function to run");
      check(
        !settings.speculative,
        "the executions of a speculative transaction share no savepoint",
      );
      run.checkUsable();
      return run.nest(() => runPart(context, work), true);
    },

    enqueue(parent, element, options = {}) {
      checkOptions(options, { wait });
      const ops = checkOps([{ ...element, op: "insert", parent }], core.limits);
      const step = { ...ops[0], op: undefined, at: undefined, ...options };
      return ask({ type: "enqueue", ...step }, nothing, judging(ops));
    },

    dequeue(parent, options = {}) {
      checkOptions(options, { wait });
      const step = { type: "dequeue", parent: node(parent), ...options } as const;
      return ask(step, (reply) => freeze(reply.node ?? undefined));
    },

    downgrade(target, mode) {
      check(mode === "S" || mode === "none", 'a lock is downgraded to "S" or "none"');
      return ask({ type: "downgrade", target: node(target), mode }, nothing);
    },

    done: (targets) => ask({ type: "done", targets: checkTargets(targets, core.limits) }, nothing),

    compensate(ops) {
      check(settings.live && settings.isChild, "only a child of a live transaction compensates");
      run.checkUsable();
      run.compensation.push(...checkOps(ops, core.limits));
    },
  };
}
