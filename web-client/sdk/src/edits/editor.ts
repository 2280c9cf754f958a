import { deferred } from "../common/deferred.js";
import { TenureError } from "../common/errors.js";
import type { EditOptions } from "../common/types.js";
import { checkOps, checkOptions, EDIT_OPTIONS } from "../common/validate.js";
import type { Delay } from "../connection/outbox.js";
import { isContent } from "../document/ops.js";
import { type LockHandle, lossError } from "../locks/handle.js";
import type { Core } from "../session/core.js";
import type { EditRequest, Op } from "../wire.js";
import type { Direction } from "./history.js";
import type { Pending } from "./pending.js";

/** Makes this client's edits, and decides when each may be sent and what it must name. */
export class Editor {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  edit(ops: readonly Op[], options: EditOptions = {}, lock?: LockHandle): Promise<void> {
    checkOptions(options, EDIT_OPTIONS);
    const checked = checkOps(ops, this.#core.limits);
    if (checked.length === 0) return Promise.resolve();
    return this.#core.act(() => this.#make(checked, "local", options, lock));
  }

  /** Undoes or redoes one step. Resolves to whether there was one. */
  travel(direction: Direction, options: Pick<EditOptions, "origin"> = {}): Promise<boolean> {
    const core = this.#core;
    checkOptions(options, { origin: () => true });
    const outcome = deferred<boolean>();
    core.act(() => {
      core.replica.flush();
      const ops = core.history.take(direction, core.replica.tree);
      if (ops.length === 0) return outcome.resolve(false);
      const borrowed = core.replica.policy.writes === "locked" ? this.#lockFor(ops) : [];
      this.#make(ops, direction, options).then(() => outcome.resolve(true), outcome.reject);
      for (const handle of borrowed) handle.release();
    });
    return outcome.promise;
  }

  /** Hands back every unsettled edit, or only those in flight. */
  abandon(error: TenureError | undefined): void {
    const { replica } = this.#core;
    const unknown = new TenureError(
      "unknown_outcome",
      "the connection ended before the answer, so the edit may or may not be stored",
      { cause: error },
    );
    for (const edit of replica.pending) {
      const reason = edit.id === undefined ? (edit.error ?? error) : unknown;
      if (reason) replica.fail(edit, reason);
      replica.land(edit);
    }
  }

  /** Where every write needs a lock, an undo takes its own: the caret may be far away by now. */
  #lockFor(ops: readonly Op[]): LockHandle[] {
    const { locker, replica } = this.#core;
    const take = (ids: string[], mode: string, scope: "node" | "subtree") => {
      const targets = ids.filter((id) => replica.tree.node(id));
      return targets.length > 0 ? [locker.acquire(targets, { mode, scope }, true)] : [];
    };
    const nodes = (content: boolean) =>
      ops.filter((op) => isContent(op) === content).map((op) => op.node);
    const parents = ops.flatMap((op) => ("parent" in op ? op.parent : []));
    return [
      ...take(nodes(true), "X", "node"),
      ...take(nodes(false), "X", "subtree"),
      ...take(parents, "IX", "subtree"),
    ];
  }

  #make(
    ops: Op[],
    cause: Pending["cause"],
    options: EditOptions,
    lock?: LockHandle,
  ): Promise<void> {
    const { history, locker, outbox, replica, vetoers, hopeless } = this.#core;
    const lapsed = lock?.ended ? (lock.error ?? lossError("released")) : undefined;
    const refusal = hopeless ?? lapsed ?? vetoers.judgeEdit(ops);
    const { origin, undo = true } = options;
    const outcome = deferred();
    const covering = locker.covering(ops, lock?.request.owner);
    const locks = lock && !covering.includes(lock) ? [lock, ...covering] : covering;
    const edit: Pending = {
      calls: [{ ops, origin, outcome }],
      cause,
      undoable: undo !== false,
      ops,
      inverse: [],
      needs: new Set(),
      locks,
      lock,
    };
    if (refusal) {
      replica.decline(edit, refusal);
      if (cause !== "local") history.skip(cause, edit.inverse);
      return outcome.promise;
    }

    const host = replica.show(edit);
    const drag = locks.find((handle) => handle.request.via === "drag");
    history.record(edit, host, typeof undo === "string" ? undo : drag);
    if (host !== edit) return outcome.promise;
    for (const handle of locks) handle.edits.add(edit);
    outbox.push({
      prepare: (id) => this.#delay(edit) ?? this.#request(edit, id),
      answer: (reply) => {
        // An `ok` follows the event that has settled the edit.
        if (!(reply instanceof TenureError)) return;
        replica.fail(edit, reply);
        replica.land(edit);
      },
      // The events or the state that a resume brings have settled the edits that were applied.
      retry: () => {
        replica.land(edit);
        return true;
      },
    });
    return outcome.promise;
  }

  #delay(edit: Pending): Delay | undefined {
    const { replica } = this.#core;
    if (edit.error || edit.settled) return "drop";
    const needs = [...edit.needs].filter((need) => !need.settled);
    const awaited = (lock: LockHandle) =>
      !lock.decided && (lock.request.wait || lock.id === undefined);
    if (edit.locks.some(awaited) || needs.some((need) => need.id === undefined)) return "park";

    // To the server, another owner's edit is another writer's, which `base` must include.
    if (needs.some((need) => need.lock?.request.owner !== edit.lock?.request.owner)) return "hold";
    const merging = new Set<string>();
    for (const { op, node } of edit.ops) {
      if (op === "text" && replica.merges(replica.tree.node(node)?.kind)) merging.add(node);
    }
    for (const other of replica.inFlight.values()) {
      // One that is expected to fail is hidden. Should it succeed, this was made without it.
      if (other.error) return "hold";
      if (merging.size > 0 && other.ops.some((op) => op.op === "text" && merging.has(op.node))) {
        return "hold";
      }
    }
  }

  #request(edit: Pending, id: number): EditRequest & { type: "edit" } {
    const { replica } = this.#core;
    const needs = [...edit.needs].flatMap((need) => need.id ?? []);
    const locks = edit.locks.flatMap((lock) => (lock.binds(edit) ? (lock.id ?? []) : []));
    edit.id = id;
    replica.inFlight.set(id, edit);
    return {
      type: "edit",
      ops: edit.ops as Op[],
      base: replica.seq,
      ...(needs.length > 0 && { needs }),
      ...(locks.length > 0 && { locks }),
    };
  }
}
