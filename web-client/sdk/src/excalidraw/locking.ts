// The locks that a selection and a drag take.

import { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Lock } from "../common/types.js";
import { locksNeededFor, type NeededLock } from "../locks/claims.js";
import type { Session } from "../session/session.js";
import { type VetoedTargets, vetoedTargetsOf } from "../session/vetoed-targets.js";
import type { LockRecord, Op } from "../wire.js";
import { type Element, KIND } from "./shape.js";

export function lockedError(blockers: readonly LockRecord[]): TenureError {
  return new TenureError("locked", "someone else holds the shape", { blockers });
}

function throwIfBlocked(blockers: readonly LockRecord[]): void {
  if (blockers.length > 0) throw lockedError(blockers);
}

/** If the lock cache shows someone in the way, these methods throw `locked` and request nothing. */
export class ShapeLocks {
  readonly vetoed: VetoedTargets;
  readonly #session: Session;
  #selected: readonly string[] = [];
  #selection: Lock | undefined;
  #drag: Lock | undefined;

  constructor(session: Session) {
    this.#session = session;
    this.vetoed = vetoedTargetsOf(session);
  }

  owns(lock: Lock): boolean {
    return lock === this.#selection || lock === this.#drag;
  }

  /** Someone who may not edit a shape may still select it. Only their edits of it are refused. */
  isVetoedSelection(lock: Lock, { code }: TenureError): boolean {
    return lock === this.#selection && code === "vetoed";
  }

  /** Others' locks on a shape or on its label. After an `isAttempt`, admins are told of them. */
  blockers(shape: string, isAttempt = false): LockRecord[] {
    const session = this.#session;
    if (!session.node(shape)) return [];
    const { attempt, blockers } = session.locks;
    return [shape, ...session.childIds(shape)].flatMap((id) =>
      (isAttempt ? attempt : blockers)(id),
    );
  }

  /** Others' locks on a shape or on any member of its outermost group. */
  blockersOfGroup(shape: Element, elements: readonly Element[], isAttempt = false): LockRecord[] {
    const group = shape.groupIds.at(-1);
    const members = group ? elements.filter((it) => it.groupIds.includes(group)) : [shape];
    return members.flatMap(({ id }) => this.blockers(id, isAttempt));
  }

  /** Unless the user is `active`, an unchanged selection is left alone, so its lock can go idle. */
  select(shapes: readonly string[], active: boolean): void {
    const existing = this.#existing(shapes);
    throwIfBlocked(existing.flatMap((id) => this.blockers(id, active)));
    const targets = this.vetoed.worthLocking(existing);
    if (targets.length === 0) this.#selection?.release();
    else if (active || !equal(targets, this.#selected)) {
      this.#selection = this.#session.select(this.#inOneLock(targets));
    }
    this.#selected = targets;
  }

  /** Runs `edit` under the locks that `ops` need. A drag keeps its locks until `releaseDrag`. */
  withLocksFor(ops: readonly Op[], isDrag: boolean, edit: () => void): void {
    const session = this.#session;
    throwIfBlocked(session.locks.attempt(ops));
    const veto = this.vetoed.lockVeto(ops);
    if (veto) throw veto;
    // A shape is always locked with its subtree, which holds its label.
    const needed = locksNeededFor(
      ops,
      (id) => session.node(id) !== undefined,
      session.limits.targets_per_lock,
    );
    const targetsOf = (matches: (lock: NeededLock) => boolean) =>
      needed.filter(matches).flatMap((lock) => lock.targets);
    const written = this.#existing(targetsOf(({ mode }) => mode === "X"));
    if (isDrag && written.length > 0) {
      const targets = this.#existing([...(this.#drag?.targets ?? []), ...written]);
      this.#drag = session.optimisticLock(this.#inOneLock(targets), { via: "drag" });
    }
    const newParents = targetsOf(({ mode }) => mode === "IX");
    const movedOrRemoved = targetsOf(({ mode, scope }) => mode === "X" && scope === "subtree");
    const oldParents = movedOrRemoved.flatMap((id) => session.node(id)?.parent ?? []);
    const wanted = { X: isDrag ? [] : written, IX: this.#existing([...newParents, ...oldParents]) };
    const temporary = Object.entries(session.policy.writes === "locked" ? wanted : {})
      .filter(([, targets]) => targets.length > 0)
      .map(([mode, targets]) => session.optimisticLock(this.#inOneLock(targets), { mode }));
    try {
      edit();
    } finally {
      for (const lock of temporary) lock.release();
    }
  }

  touch(): void {
    this.#selection?.touch();
    this.#drag?.touch();
  }

  releaseDrag(): void {
    this.#drag?.release();
    this.#drag = undefined;
  }

  /** Shapes that are too many for one lock are locked by way of their board. */
  #inOneLock(targets: string[]): string[] {
    const session = this.#session;
    if (targets.length <= session.limits.targets_per_lock) return targets;
    let node = session.node(targets[0] ?? "");
    while (node?.kind === KIND) node = session.node(node.parent ?? "");
    return node ? [node.id] : targets;
  }

  #existing(ids: readonly string[]): string[] {
    return [...new Set(ids)].filter((id) => this.#session.node(id)).sort();
  }
}
