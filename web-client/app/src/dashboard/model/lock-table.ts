// A session's locks laid out on its tree, with the intention locks that the server takes for them.

import type { LockRecord } from "tenure-client";
import { intentionMode, modesConflict } from "../../../../sdk/src/locks/modes.js";
import { byName } from "../format.js";
import { claimsOf } from "./claims.js";
import type { SessionState } from "./session.js";

/** The granted and awaited locks on one resource, by mode. */
type LocksByMode = Map<string, LockRecord[]>;

export interface Branch {
  id: string;
  /** Absent for a path, and for an id that a transaction has locked but no node has. */
  kind: string | undefined;
  children: Branch[];
  /** The locks that name it. */
  locks: LockRecord[];
  /** By mode, the granted locks that put an intention lock here. */
  intentions: LocksByMode;
  /** How many requests wait here or below. */
  waiting: number;
}

export type Row =
  | { type: "branch"; depth: number; branch: Branch }
  | { type: "lock"; depth: number; branch: Branch; lock: LockRecord };

const isWaiting = (lock: LockRecord) => lock.state === "waiting";

function addLock(byMode: LocksByMode, mode: string, lock: LockRecord): void {
  const locks = byMode.get(mode);
  if (!locks) byMode.set(mode, [lock]);
  else if (locks.at(-1) !== lock) locks.push(lock);
}

/** Locks with the same owner never conflict. */
export function ownerKey({ client, owner, txn }: LockRecord): string {
  if (txn !== undefined) return `${client}#${txn}`;
  return owner === undefined ? client : `${client} ${owner}`;
}

export class LockTable {
  readonly #session: SessionState;
  readonly #roots: Branch[] = [];
  readonly #branches = new Map<string, Branch>();
  readonly #byResource = new Map<string, LocksByMode>();
  readonly #blockers = new Map<LockRecord, LockRecord[]>();

  constructor(session: SessionState) {
    this.#session = session;
    for (const lock of session.locks.values()) {
      for (const { target, mode } of claimsOf(lock)) {
        const intention = intentionMode(session.policy, mode);
        const path = session.pathToRoot(target);
        let parent: Branch | undefined;
        for (const id of path.reverse()) {
          parent = this.#branch(id, parent);
          if (isWaiting(lock)) parent.waiting++;
          else if (id !== target) addLock(parent.intentions, intention, lock);
        }
        if (parent?.locks.at(-1) !== lock) parent?.locks.push(lock);
      }
    }
    for (const lock of session.waiting > 0 ? session.locks.values() : []) {
      for (const [resource, mode] of this.#needs(lock)) {
        if (!this.#byResource.has(resource)) this.#byResource.set(resource, new Map());
        addLock(this.#byResource.get(resource) as LocksByMode, mode, lock);
      }
    }
  }

  /** The tree from the top, contended branches first. It has only the locks that pass `keep`. */
  *rows(
    isOpen: (id: string) => boolean,
    keep: (branch: Branch, lock: LockRecord) => boolean,
    branches = this.#roots,
    depth = 0,
  ): Generator<Row> {
    const matches = (branch: Branch): boolean =>
      branch.locks.some((lock) => keep(branch, lock)) || branch.children.some(matches);
    const isPath = (branch: Branch) => Number(branch.id.startsWith("/"));
    branches.sort((a, b) => b.waiting - a.waiting || isPath(a) - isPath(b) || byName(a.id, b.id));
    for (const branch of branches) {
      if (!matches(branch)) continue;
      yield { type: "branch", depth, branch };
      if (!isOpen(branch.id)) continue;
      branch.locks.sort((a, b) => Number(isWaiting(a)) - Number(isWaiting(b)) || a.since - b.since);
      for (const lock of branch.locks) {
        if (keep(branch, lock)) yield { type: "lock", depth: depth + 1, branch, lock };
      }
      yield* this.rows(isOpen, keep, branch.children, depth + 1);
    }
  }

  /** One lock of each owner that a waiter waits for: the holders, or else the waiters ahead. */
  blockers(waiter: LockRecord): LockRecord[] {
    const known = this.#blockers.get(waiter);
    if (known) return known;
    const [holders, ahead] = [new Map<string, LockRecord>(), new Map<string, LockRecord>()];
    for (const [resource, wanted] of this.#needs(waiter)) {
      for (const [mode, locks] of this.#byResource.get(resource) ?? []) {
        const bothCount = wanted === "counter" && mode === wanted;
        if (bothCount || !modesConflict(this.#session.policy, wanted, mode)) continue;
        for (const lock of locks) {
          if (this.#neverWaitsFor(waiter, lock)) continue;
          if (!isWaiting(lock)) holders.set(ownerKey(lock), lock);
          else if (lock.since <= waiter.since) ahead.set(ownerKey(lock), lock);
        }
      }
    }
    for (const owners of [holders, ahead]) owners.delete(ownerKey(waiter));
    const blockers = [...(holders.size > 0 ? holders : ahead).values()];
    this.#blockers.set(waiter, blockers);
    return blockers;
  }

  /** A transaction waits neither for its ancestors nor for its client's unlabelled locks. */
  #neverWaitsFor(waiter: LockRecord, lock: LockRecord): boolean {
    if (waiter.txn === undefined) return false;
    return ownerKey(lock) === waiter.client || this.#session.isAbove(lock, waiter);
  }

  /** Each resource that a lock needs, with the mode. A node's own content is a leaf below it. */
  *#needs(lock: LockRecord): Generator<[resource: string, mode: string]> {
    for (const { target, scope, mode } of claimsOf(lock)) {
      const intention = intentionMode(this.#session.policy, mode);
      yield [`${scope} ${target}`, mode];
      const above = this.#session.pathToRoot(target).slice(scope === "subtree" ? 1 : 0);
      for (const id of above) yield [`subtree ${id}`, intention];
    }
  }

  #branch(id: string, parent: Branch | undefined): Branch {
    let branch = this.#branches.get(id);
    if (!branch) {
      const kind = this.#session.nodes.get(id)?.kind;
      branch = { id, kind, children: [], locks: [], intentions: new Map(), waiting: 0 };
      this.#branches.set(id, branch);
      (parent?.children ?? this.#roots).push(branch);
    }
    return branch;
  }
}
