import { check } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Notifier } from "../common/notifier.js";
import type { LockQuery, Locks, Targets } from "../common/types.js";
import type { Outbox } from "../connection/outbox.js";
import type { Connection } from "../connection/state.js";
import type { VisibleDocument } from "../document/visible.js";
import type { LockRecord, Op } from "../wire.js";
import { type LockCache, sameOwner } from "./cache.js";
import { type Claim, claimsOfOp, isOnNewParent } from "./claims.js";
import { isMode } from "./modes.js";
import { checkLock } from "./validate.js";

/** A node id stands for a change to that node's own content. */
function claimsOfEdit(edit: string | readonly Op[]): Claim[] {
  return typeof edit === "string"
    ? claimsOfOp({ op: "set", node: edit })
    : edit.flatMap(claimsOfOp);
}

function isWaiting(record: LockRecord): boolean {
  return record.state === "waiting";
}

/** Builds `session.locks`, through which an application reads the lock cache. */
export function lockQueries(
  cache: LockCache,
  document: Pick<VisibleDocument, "policy">,
  connection: Connection<"status" | "fatalError" | "self" | "limits">,
  notifier: Pick<Notifier, "on">,
  outbox: Pick<Outbox, "tellKeptOut">,
): Locks {
  const blockersOf = (claims: Claim[]) =>
    cache
      .conflicting(claims)
      .filter((it) => !isWaiting(it) && it.state !== "idle" && !sameOwner(it, connection.self));

  /** Validates the query once. The result says whether the request would be granted now. */
  const prepareCanLock = (wanted: Targets, query: LockQuery): (() => boolean) => {
    const request = checkLock(wanted, query, connection.limits);
    const { targets, mode = "X", scope = "subtree", owner } = request;
    check(isMode(document.policy, mode), `there is no mode "${mode}"`);
    const isOurs = (record: LockRecord) =>
      sameOwner(record, { client: connection.self.client, owner });
    // A request goes ahead of a waiter that is itself waiting for the requester.
    const waitsForUs = (record: LockRecord) =>
      isWaiting(record) && cache.contendersOf(record).some((it) => isOurs(it) && !isWaiting(it));
    return () =>
      cache
        .conflicting(targets.map((target) => ({ target, scope, mode })))
        .every((record) => isOurs(record) || record.state === "idle" || waitsForUs(record));
  };

  const locks: Locks = {
    all: () => cache.all(),
    holders: (target, options) =>
      cache.covering(target, options?.below).filter((record) => !isWaiting(record)),
    waiters: (target, options) => cache.covering(target, options?.below).filter(isWaiting),
    blockers: (edit) => blockersOf(claimsOfEdit(edit)),
    attempt(edit) {
      const claims = claimsOfEdit(edit);
      const blockers = blockersOf(claims);
      const claim = blockers[0] && claims.find((it) => blockersOf([it])[0]);
      if (claim) outbox.tellKeptOut({ ...claim, mode: isOnNewParent(claim) ? "IX" : "X" });
      return blockers;
    },
    canEdit: (edit) =>
      connection.status !== "closed" &&
      connection.self.role !== "viewer" &&
      locks.blockers(edit).length === 0,
    canLock: (targets, query = {}) => prepareCanLock(targets, query)(),

    whenFree(targets, query = {}) {
      const isFree = prepareCanLock(targets, query);
      const { signal } = query;
      return new Promise((resolve, reject) => {
        const trySettle = () => {
          const failure = signal?.aborted ? signal.reason : connection.fatalError;
          if (failure !== undefined) reject(failure);
          else if (connection.status === "online" && isFree()) resolve();
          else return;
          unsubscribe();
          signal?.removeEventListener("abort", trySettle);
        };
        const unsubscribe = notifier.on("locks", trySettle);
        signal?.addEventListener("abort", trySettle);
        trySettle();
      });
    },

    view: (target, options) => ({
      holders: locks.holders(target, options),
      waiters: locks.waiters(target, options),
      // A removal needs all that is below its target.
      canEdit: locks.canEdit(options?.below ? [{ op: "remove", node: target }] : target),
    }),

    subscribe(target, listener, options) {
      const below = options?.below;
      let last = locks.view(target, { below });
      const callIfChanged = () => {
        const view = locks.view(target, { below });
        if (equal(view, last)) return;
        last = view;
        listener(view);
      };
      const above = target[0] === "/" ? cache.ancestorsOf(target) : [];
      const unsubscribes = [target, ...above].map((it) => notifier.on(`lock:${it}`, callIfChanged));
      if (below) unsubscribes.push(notifier.on(`below:${target}`, callIfChanged));
      return () => {
        for (const unsubscribe of unsubscribes) unsubscribe();
      };
    },
  };
  return locks;
}
