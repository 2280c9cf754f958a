// A session's locks laid out on its tree, with the intention locks that the server takes for them.

import type { LockRecord } from "tenure-client";
import { intentionMode } from "../../../../sdk/src/locks/modes.js";
import { claimsOf } from "./claims.js";
import { keepsOut, needsConflict, needsOf, ownerKey } from "./needs.js";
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

/** Whether a lock is shown at one of its targets. */
type LockFilter = (branch: Branch, lock: LockRecord) => boolean;

interface RowOptions {
  isOpen(id: string): boolean;
  keep: LockFilter;
  /** The order of siblings. */
  compare(a: Branch, b: Branch): number;
}

const isWaiting = (lock: LockRecord) => lock.state === "waiting";

function addLock(byMode: LocksByMode, mode: string, lock: LockRecord): void {
  const locks = byMode.get(mode);
  if (!locks) byMode.set(mode, [lock]);
  else if (locks.at(-1) !== lock) locks.push(lock);
}

const tables = new WeakMap<SessionState, { version: number; table: LockTable }>();

/** The table of a session as it now is. It is worked out once for each state. */
export function tableOf(session: SessionState): LockTable {
  let known = tables.get(session);
  if (known?.version !== session.version) {
    known = { version: session.version, table: new LockTable(session) };
    tables.set(session, known);
  }
  return known.table;
}

export class LockTable {
  readonly #session: SessionState;
  readonly #roots: Branch[] = [];
  readonly #branches = new Map<string, Branch>();
  readonly #byResource = new Map<string, LocksByMode>();
  readonly #blockers = new Map<LockRecord, LockRecord[]>();
  #waiters: Map<LockRecord, LockRecord[]> | undefined;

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
      for (const { resource, mode } of needsOf(session, lock)) {
        if (!this.#byResource.has(resource)) this.#byResource.set(resource, new Map());
        addLock(this.#byResource.get(resource) as LocksByMode, mode, lock);
      }
    }
  }

  get branches(): Branch[] {
    return [...this.#branches.values()];
  }

  /** The tree from the top. It has only the locks that pass `keep`, and the branches above them. */
  *rows(options: RowOptions, branches = this.#roots, depth = 0): Generator<Row> {
    const { isOpen, keep, compare } = options;
    const matches = (branch: Branch): boolean =>
      branch.locks.some((lock) => keep(branch, lock)) || branch.children.some(matches);
    for (const branch of branches.sort(compare)) {
      if (!matches(branch)) continue;
      yield { type: "branch", depth, branch };
      if (!isOpen(branch.id)) continue;
      branch.locks.sort((a, b) => Number(isWaiting(a)) - Number(isWaiting(b)) || a.since - b.since);
      for (const lock of branch.locks) {
        if (keep(branch, lock)) yield { type: "lock", depth: depth + 1, branch, lock };
      }
      yield* this.rows(options, branch.children, depth + 1);
    }
  }

  /** Widens a filter, so that whatever holds a waiter up, however indirectly, is shown with it. */
  withBlockers(keep: LockFilter): LockFilter {
    const [waiters, blocking] = [new Set<LockRecord>(), new Set<LockRecord>()];
    for (const branch of this.#branches.values()) {
      for (const lock of branch.locks) if (isWaiting(lock) && keep(branch, lock)) waiters.add(lock);
    }
    for (const waiter of waiters) {
      for (const lock of this.#blockingLocks(waiter)) {
        blocking.add(lock);
        if (isWaiting(lock)) waiters.add(lock);
      }
    }
    return (branch, lock) => blocking.has(lock) || keep(branch, lock);
  }

  /** One lock of each owner that a waiter waits for. */
  blockers(waiter: LockRecord): LockRecord[] {
    return [...new Map(this.#blockingLocks(waiter).map((it) => [ownerKey(it), it])).values()];
  }

  /** The requests that wait for a lock, longest wait first. */
  waitersFor(lock: LockRecord): LockRecord[] {
    if (!this.#waiters) {
      this.#waiters = new Map();
      const waiters = [...this.#session.locks.values()].filter(isWaiting);
      for (const waiter of waiters.sort((a, b) => a.since - b.since)) {
        for (const it of this.#blockingLocks(waiter)) {
          if (!this.#waiters.get(it)?.push(waiter)) this.#waiters.set(it, [waiter]);
        }
      }
    }
    return this.#waiters.get(lock) ?? [];
  }

  /** The held locks in a waiter's way, or else the waits ahead of it. */
  #blockingLocks(waiter: LockRecord): LockRecord[] {
    const known = this.#blockers.get(waiter);
    if (known) return known;
    const [held, ahead] = [new Set<LockRecord>(), new Set<LockRecord>()];
    for (const { resource, mode: wanted } of needsOf(this.#session, waiter)) {
      for (const [mode, locks] of this.#byResource.get(resource) ?? []) {
        if (!needsConflict(this.#session, wanted, mode)) continue;
        for (const lock of locks) {
          if (!keepsOut(this.#session, lock, waiter)) continue;
          if (!isWaiting(lock)) held.add(lock);
          else if (lock.since <= waiter.since) ahead.add(lock);
        }
      }
    }
    const blocking = [...(held.size > 0 ? held : ahead)];
    this.#blockers.set(waiter, blocking);
    return blocking;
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
