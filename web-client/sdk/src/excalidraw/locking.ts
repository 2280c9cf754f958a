// The locks that a selection and a drag take.

import { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Lock } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { LockRecord, Op } from "../wire.js";

export function lockedBy(blockers: readonly LockRecord[]): TenureError {
  return new TenureError("locked", "someone else holds the shape", { blockers });
}

function refuse(blockers: readonly LockRecord[]): void {
  if (blockers.length > 0) throw lockedBy(blockers);
}

/** Its methods throw `locked`, and ask for nothing, where the cache shows someone in the way. */
export class Locking {
  readonly #session: Session;
  #selected: readonly string[] = [];
  #selection: Lock | undefined;
  #drag: Lock | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  owns(lock: Lock): boolean {
    return lock === this.#selection || lock === this.#drag;
  }

  /** Others' locks on a shape or on its label. */
  blockers(shape: string): LockRecord[] {
    const session = this.#session;
    if (!session.node(shape)) return [];
    return [shape, ...session.childIds(shape)].flatMap((id) => session.locks.blockers(id));
  }

  /** Without `active`, an unchanged selection is left alone, so that its lock can go idle. */
  select(shapes: readonly string[], active: boolean): void {
    const targets = this.#existing(shapes);
    refuse(targets.flatMap((id) => this.blockers(id)));
    if (targets.length === 0) this.#selection?.release();
    else if (active || !equal(targets, this.#selected)) {
      this.#selection = this.#session.select(targets);
    }
    this.#selected = targets;
  }

  /** Runs `edit` under the locks that `ops` need. A drag keeps all that it has moved until `drop`. */
  cover(ops: readonly Op[], isDrag: boolean, edit: () => void): void {
    const session = this.#session;
    refuse(session.locks.blockers(ops));
    const written = this.#existing(ops.map((op) => op.node));
    if (isDrag && written.length > 0) {
      const targets = this.#existing([...(this.#drag?.targets ?? []), ...written]);
      this.#drag = session.optimisticLock(targets, { via: "drag" });
    }
    const parentsOf = (op: Op) =>
      op.op === "set" ? [] : [session.node(op.node)?.parent ?? [], "parent" in op ? op.parent : []];
    const wanted = { X: isDrag ? [] : written, IX: this.#existing(ops.flatMap(parentsOf).flat()) };
    const borrowed = Object.entries(session.policy.writes === "locked" ? wanted : {})
      .filter(([, targets]) => targets.length > 0)
      .map(([mode, targets]) => session.optimisticLock(targets, { mode }));
    try {
      edit();
    } finally {
      for (const lock of borrowed) lock.release();
    }
  }

  touch(): void {
    this.#selection?.touch();
    this.#drag?.touch();
  }

  drop(): void {
    this.#drag?.release();
    this.#drag = undefined;
  }

  #existing(ids: readonly string[]): string[] {
    return [...new Set(ids)].filter((id) => this.#session.node(id)).sort();
  }
}
