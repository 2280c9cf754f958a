// The `tx` that a callback is given. Each method checks its input and turns it into a request.

import { check, type TenureError } from "../common/errors.js";
import { deepFreeze } from "../common/json.js";
import { checkOptions, isFunction, isString } from "../common/validate.js";
import type { Connection } from "../connection/state.js";
import { checkOps } from "../document/validate.js";
import { checkLock, checkTargets, LOCK_OPTIONS } from "../locks/validate.js";
import type { LockRequest, Op } from "../wire.js";
import type { Attempt, TransactionRequest } from "./attempt.js";
import type { Reply } from "./channel.js";
import { CHILD_OPTIONS, checkBegin } from "./options.js";
import type { ChildOptions, Transaction, TransactionOptions, Work } from "./types.js";

/** A transaction's options, with what it inherits from its parent filled in. */
export interface Settings extends Pick<TransactionOptions, "control" | "live" | "speculative"> {
  retries: number;
  isChild: boolean;
}

/** Where the calls of a `tx` go: to its attempt, or to one execution of a speculative attempt. */
export interface CallTarget {
  signal: AbortSignal;
  send(request: TransactionRequest): Promise<Reply>;
  nest<T>(start: () => Promise<T>): Promise<T>;
}

export interface TransactionVetoers {
  judgeEdit(ops: readonly Op[]): TenureError | undefined;
  judgeLock(request: LockRequest): TenureError | undefined;
}

export interface HandleCollaborators {
  attempt: Attempt;
  target: CallTarget;
  connection: Connection<"limits">;
  vetoers: TransactionVetoers;
  runChild<T>(work: Work<T>, options: ChildOptions): Promise<T>;
  runSavepoint<T>(work: Work<T>): Promise<T>;
}

const { wait, scope, mode, preempt, note } = LOCK_OPTIONS;

function ignore(): void {}

export function transactionHandle(settings: Settings, uses: HandleCollaborators): Transaction {
  const { attempt, connection, vetoers } = uses;
  const checkNodeId = (id: string) => {
    check(isString(id), "a node id must be a string");
    return checkTargets(id, connection.limits)[0];
  };
  /** The application may ignore the promise: a failure that matters also fails the attempt. */
  const send = <T>(
    request: TransactionRequest,
    toResult: (reply: Reply) => T,
    askVetoers?: () => TenureError | undefined,
  ): Promise<T> => {
    attempt.checkUsable();
    const veto = attempt.hasFailed ? undefined : askVetoers?.();
    const reply = veto
      ? Promise.reject(attempt.noteRefusal(request, veto))
      : uses.target.send(request);
    const result = reply.then(toResult);
    result.catch(ignore);
    return result;
  };

  return {
    signal: uses.target.signal,

    read(target, options = {}) {
      checkOptions(options, { wait, scope });
      const request = { type: "read", target: checkNodeId(target), ...options } as const;
      return send(request, (reply) => deepFreeze(reply.nodes ?? []));
    },

    edit(edit, options = {}) {
      checkOptions(options, { wait });
      const ops = checkOps(edit, connection.limits);
      if (ops.length === 0) return Promise.resolve();
      return send({ type: "edit", ops, ...options }, ignore, () => vetoers.judgeEdit(ops));
    },

    lock(targets, options = {}) {
      checkOptions(options, { wait, scope, mode, preempt, note });
      const request = checkLock(targets, options, connection.limits);
      const toLock = ({ id, fence = 0 }: Reply) => ({
        fence,
        release() {
          check(settings.control === "tree", "only a `tree` transaction releases a lock early");
          return send({ type: "unlock", lock: id }, ignore);
        },
      });
      return send({ type: "lock", ...request }, toLock, () => vetoers.judgeLock(request));
    },

    child(work, options = {}) {
      const checked = checkBegin(work, options, CHILD_OPTIONS, connection.limits);
      attempt.checkUsable();
      return uses.target.nest(() => uses.runChild(work, checked));
    },

    savepoint(work) {
      check(isFunction(work), "a savepoint needs a function to run");
      check(
        !settings.speculative,
        "the executions of a speculative transaction share no savepoint",
      );
      attempt.checkUsable();
      return attempt.nest(() => uses.runSavepoint(work), true);
    },

    enqueue(parent, element, options = {}) {
      checkOptions(options, { wait });
      const ops = checkOps([{ ...element, op: "insert", parent }], connection.limits);
      const fields = { ...ops[0], op: undefined, at: undefined, ...options };
      return send({ type: "enqueue", ...fields }, ignore, () => vetoers.judgeEdit(ops));
    },

    dequeue(parent, options = {}) {
      checkOptions(options, { wait });
      const request = { type: "dequeue", parent: checkNodeId(parent), ...options } as const;
      return send(request, (reply) => deepFreeze(reply.node ?? undefined));
    },

    downgrade(target, mode) {
      check(mode === "S" || mode === "none", 'a lock is downgraded to "S" or "none"');
      return send({ type: "downgrade", target: checkNodeId(target), mode }, ignore);
    },

    done(targets) {
      return send({ type: "done", targets: checkTargets(targets, connection.limits) }, ignore);
    },

    compensate(ops) {
      check(settings.live && settings.isChild, "only a child of a live transaction compensates");
      attempt.checkUsable();
      attempt.compensation.push(...checkOps(ops, connection.limits));
    },
  };
}
