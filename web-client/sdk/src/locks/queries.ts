import { check } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { LockQuery, Locks, Targets } from "../common/types.js";
import { checkLock } from "../common/validate.js";
import { isContent } from "../document/ops.js";
import type { Core } from "../session/core.js";
import type { LockRecord, Op } from "../wire.js";
import { type Claim, sameOwner } from "./cache.js";
import { COUNTER, isMode } from "./modes.js";

function claimsOf(edit: string | readonly Op[]): Claim[] {
  if (typeof edit === "string") return [{ target: edit, scope: "node", mode: "X" }];
  return edit.flatMap((op): Claim[] => {
    const scope = isContent(op) ? "node" : "subtree";
    const own: Claim = { target: op.node, scope, mode: op.op === "add" ? COUNTER : "X" };
    return "parent" in op ? [own, { target: op.parent, scope, mode: "IX" }] : [own];
  });
}

/** The public face of the lock cache. */
export function lockQueries(core: Core): Locks {
  const { cache, notifier, replica } = core;
  const isWaiting = (record: LockRecord) => record.state === "waiting";

  /** Checks the question once, and returns a function that answers it. */
  const freedom = (wanted: Targets, query: LockQuery) => {
    const request = checkLock(wanted, query, core.limits);
    const { targets, mode = "X", scope = "subtree", owner } = request;
    check(isMode(replica.policy, mode), `there is no mode "${mode}"`);
    const isOurs = (record: LockRecord) => sameOwner(record, { client: core.self.client, owner });
    // A request passes a waiter that is itself waiting for the requester.
    const yields = (record: LockRecord) =>
      isOurs(record) ||
      record.state === "idle" ||
      (isWaiting(record) && cache.rivals(record).some((it) => isOurs(it) && !isWaiting(it)));
    return () =>
      cache.conflicting(targets.map((target) => ({ target, scope, mode }))).every(yields);
  };

  const locks: Locks = {
    all: () => cache.all(),
    holders: (target) => cache.covering(target).filter((record) => !isWaiting(record)),
    waiters: (target) => cache.covering(target).filter(isWaiting),
    blockers: (edit) =>
      cache
        .conflicting(claimsOf(edit))
        .filter((it) => !isWaiting(it) && it.state !== "idle" && !sameOwner(it, core.self)),
    canEdit: (edit) =>
      core.status !== "closed" && core.self.role !== "viewer" && locks.blockers(edit).length === 0,
    canLock: (targets, query = {}) => freedom(targets, query)(),

    whenFree(targets, query = {}) {
      const isFree = freedom(targets, query);
      const { signal } = query;
      return new Promise((resolve, reject) => {
        const look = () => {
          const failure = signal?.aborted ? signal.reason : core.hopeless;
          if (failure !== undefined) reject(failure);
          else if (core.status === "online" && isFree()) resolve();
          else return;
          stop();
          signal?.removeEventListener("abort", look);
        };
        const stop = notifier.on("locks", look);
        signal?.addEventListener("abort", look);
        look();
      });
    },

    view: (target) => ({
      holders: locks.holders(target),
      waiters: locks.waiters(target),
      canEdit: locks.canEdit(target),
    }),

    subscribe(target, listener) {
      let last = locks.view(target);
      // Paths are in no tree that could say which of them lie below a change.
      return notifier.on(target[0] === "/" ? "locks" : `lock:${target}`, () => {
        const view = locks.view(target);
        if (equal(view, last)) return;
        last = view;
        listener(view);
      });
    },
  };
  return locks;
}
