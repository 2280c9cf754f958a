// Remembers the nodes that vetoers keep this user from, so that a caret or a selection that rests
// on one neither holds it nor asks for it again and again.

import { elapsedMs } from "../common/clock.js";
import type { TenureError } from "../common/errors.js";
import type { Lock } from "../common/types.js";
import type { Op } from "../wire.js";
import type { Session } from "./session.js";

/** A vetoer may judge by something that changes, or may have been out of reach. */
const ASK_AGAIN_MS = 60_000;

const bySession = new WeakMap<Session, VetoedTargets>();

/** It knows of the vetoes since the first call for that session. */
export function vetoedTargetsOf(session: Session): VetoedTargets {
  if (!bySession.has(session)) bySession.set(session, new VetoedTargets(session));
  return bySession.get(session) as VetoedTargets;
}

export class VetoedTargets {
  /** By all the targets of the lock, since a veto does not say which one it is about. */
  readonly #locks = new Map<string, { error: TenureError; time: number }>();
  readonly #lockErrors = new WeakSet<TenureError>();
  readonly #edited = new Set<string>();

  constructor(session: Session) {
    session.on("lost", ({ lock, error }) => this.#noteLost(lock, error));
    session.on("refused", ({ ops, error }) => {
      if (error.code !== "vetoed" || this.isLockVeto(error)) return;
      for (const { node } of ops) if (session.node(node)) this.#edited.add(node);
    });
    // A new token may have other claims.
    session.on("status", () => {
      this.#locks.clear();
      this.#edited.clear();
    });
  }

  /** Whether the last edit of this node was vetoed. */
  isEditVetoed(node: string): boolean {
    return this.#edited.has(node);
  }

  noteStored(ops: readonly Op[]): void {
    for (const { node } of ops) this.#edited.delete(node);
  }

  isLockVeto(error: TenureError): boolean {
    return this.#lockErrors.has(error);
  }

  /** Why a lock on one of the nodes that `ops` change was vetoed, if one was. */
  lockVeto(ops: readonly Op[]): TenureError | undefined {
    if (this.#locks.size === 0) return undefined;
    return ops.map(({ node }) => this.#vetoOf([node])).find(Boolean);
  }

  /** Those of the selected nodes that a selection which only rests on them should lock. */
  worthLocking(selected: readonly string[]): string[] {
    const targets = selected.filter((id) => !this.#edited.has(id) && !this.#vetoOf([id]));
    return this.#vetoOf(targets) ? [] : targets;
  }

  #vetoOf(targets: readonly string[]): TenureError | undefined {
    const veto = this.#locks.get(JSON.stringify(targets));
    return veto && elapsedMs() - veto.time < ASK_AGAIN_MS ? veto.error : undefined;
  }

  #noteLost({ targets }: Lock, error: TenureError): void {
    if (error.code !== "vetoed") return;
    const time = elapsedMs();
    for (const [key, veto] of this.#locks)
      if (time - veto.time >= ASK_AGAIN_MS) this.#locks.delete(key);
    this.#locks.set(JSON.stringify(targets), { error, time });
    this.#lockErrors.add(error);
  }
}
