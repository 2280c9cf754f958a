import type { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Notifier } from "../common/notifier.js";
import type { Change } from "../common/types.js";
import { diff } from "../document/diff.js";
import { changesOnlyContent, squash } from "../document/ops.js";
import {
  NO_TABLE_CHANGES,
  setsSpan,
  type TableChanges,
  tableChanges,
  tableConflict,
} from "../document/tables.js";
import { Tree, type TreeView } from "../document/tree.js";
import { mergesKind, type VisibleDocument } from "../document/visible.js";
import type { LockHandle } from "../locks/handle.js";
import type { Carried, Edited, Node, Op, Policy } from "../wire.js";
import { announceChange, announceRefusal, describeCarried, describeWithdrawn } from "./announce.js";
import { findCarried, trueCarried } from "./carried.js";
import { type Composing, composedOps } from "./composing.js";
import { staleError, transformPast } from "./concurrent.js";
import { Dependencies, inheritedError } from "./dependencies.js";
import { FailedAccepts } from "./failed-accepts.js";
import type { HandedBackList } from "./handed-back.js";
import type { History, LiveChange } from "./history.js";
import type { PendingEdit } from "./pending.js";
import type { ReplicaUpdate, VisibleChange } from "./updates.js";

/** A change to the confirmed tree, as `#rebase` takes it. */
interface ConfirmedChange {
  /** Called once the pending edits are undone. Returns the operations to apply then. */
  ops(): readonly Op[];
  /** Whether the pending edits were made without this change. */
  isConcurrent: boolean;
  /** False if the operations are a diff of two trees. Only a writer's own operations can merge. */
  canMerge: boolean;
  about?: Pick<Change, "author" | "restored_to" | "carried">;
  /** Whether it is this client's committed transaction, and becomes an undo step. */
  undoable?: boolean;
  liveEvent?: LiveEvent;
  event?: Edited;
}

type LiveEvent = Pick<LiveChange, "client" | "seq" | "live">;

type HistoryUpdates = Pick<
  History,
  "confirm" | "retract" | "rebase" | "rebaseLive" | "stopWaitingForLive" | "recordCommit"
>;
type HandingBack = Pick<HandedBackList, "noteWithdrawn" | "noteSettled">;

/** The visible tree: the server's tree as of `seq`, with this client's pending edits on top. */
export class Replica implements VisibleDocument {
  tree = new Tree([]);
  seq = 0;
  policy!: Policy;
  /** Called for each inserted, moved or removed node at once, whereas listeners may have to wait. */
  onNewParent: ((id: string) => void) | undefined;
  onUpdate: ((update: ReplicaUpdate) => void) | undefined;
  readonly #pending = new Set<PendingEdit>();
  readonly #inFlight = new Map<number, PendingEdit>();
  #dependencies = new Dependencies();
  /** Whether a failed edit is waiting to be withdrawn or handed back. */
  #needsRebase = false;
  readonly #notifier: Pick<Notifier, "emit">;
  readonly #history: HistoryUpdates;
  readonly #handedBack: HandingBack;

  constructor(notifier: Pick<Notifier, "emit">, history: HistoryUpdates, handedBack: HandingBack) {
    this.#notifier = notifier;
    this.#history = history;
    this.#handedBack = handedBack;
  }

  /** The edits that are neither stored nor handed back, in the order made. */
  get pending(): ReadonlySet<PendingEdit> {
    return this.#pending;
  }

  /** By request id, the pending edits that are sent and not answered. */
  get inFlight(): ReadonlyMap<number, PendingEdit> {
    return this.#inFlight;
  }

  /** Resolves when every edit so far is stored or refused. */
  async settled(): Promise<void> {
    const calls = [...this.#pending].flatMap((edit) => edit.calls);
    await Promise.allSettled(calls.map((call) => call.outcome.promise));
  }

  /** Whether concurrent edits to this node are merged. */
  merges(node: string, view: TreeView = this.tree): boolean {
    return mergesKind(this.policy, view.node(node)?.kind);
  }

  /**
   * Applies a new edit to the visible tree, or throws if it does not fit. Returns the edit that
   * will be sent: this one, or an earlier one into which it was composed.
   */
  show(edit: PendingEdit, composing: Composing): PendingEdit {
    const { ops, cause, step } = edit;
    const origin = edit.calls[0]?.origin;
    let visible: VisibleChange | undefined;
    try {
      this.#applyNew(edit);
    } finally {
      const about = { cause, origin, ...(step && { stepOrigins: step.origins }) };
      const carried = describeCarried(edit.carried);
      visible = announceChange(this.#notifier, this, { ...about, ...carried }, { edit });
    }
    const [earlier, ...others] = new Set(
      ops.map((op) => this.#dependencies.lastChangerOf(op.node)),
    );
    const mayCompose = earlier && others.length === 0 && edit.tableChanges.size === 0;
    const composed = mayCompose && composedOps(earlier, edit, composing);
    if (composed) {
      edit.composeInto(earlier);
      earlier.ops = composed;
      earlier.inverse = squash([...edit.inverse, ...earlier.inverse]);
    } else {
      this.#dependencies.add(edit);
      this.#pending.add(edit);
      for (const lock of edit.locks) lock.edits.add(edit);
    }
    this.onUpdate?.({ restated: composed ? [earlier] : [], shown: edit, visible });
    return composed ? earlier : edit;
  }

  /** Whether an edit that is shown and not yet stored has changed the node. */
  isUnconfirmed(node: string): boolean {
    return this.#dependencies.lastChangerOf(node)?.isVisible ?? false;
  }

  /** Reads the confirmed tree, at the cost of undoing every pending edit. */
  readConfirmed<T>(read: (tree: Tree) => T): T {
    const visible = [...this.#pending].filter((edit) => edit.isVisible);
    const inverses = visible.reverse().flatMap((edit) => edit.inverse);
    return this.tree.tryOut(inverses, () => read(this.tree));
  }

  /** Hands back a new edit without ever showing it. Throws if it does not fit the tree. */
  refuseUnshown(edit: PendingEdit, error: TenureError): void {
    try {
      this.#applyNew(edit);
      edit.fail(error);
      edit.withdraw(touchedNodes(edit, this.tree));
      this.#handedBack.noteWithdrawn([edit], this.tree);
      this.tree.apply(edit.inverse);
    } finally {
      this.tree.endBatch();
    }
    this.#refuse(edit);
  }

  markSent(edit: PendingEdit, id: number): void {
    edit.send(id);
    this.#inFlight.set(id, edit);
  }

  /** The edit's request, if one is in flight, has been answered or never will be. */
  clearInFlight(edit: PendingEdit): void {
    if (edit.id !== undefined) {
      this.#inFlight.delete(edit.id);
      edit.clearInFlight();
    }
    if (edit.error) this.#needsRebase = true;
  }

  /**
   * The next rebase withdraws the edit. A settled edit is left alone: the answer to a request can
   * come after the client has stopped waiting for it.
   */
  fail(edit: PendingEdit, error: TenureError): void {
    if (edit.isSettled) return;
    edit.fail(error);
    this.#needsRebase = true;
  }

  /** Fails the edits made under `lock`, except those that have failed already. */
  failEditsUnder(lock: LockHandle, error: TenureError): void {
    if (lock.edits.size === 0) return;
    for (const edit of this.#pending) {
      if (lock.edits.has(edit) && !edit.error) this.fail(edit, error);
    }
  }

  /** Withdraws the failed edits now, and hands back those that are not in flight. */
  rollBackFailed(): void {
    if (this.#needsRebase) this.#rebase();
  }

  /**
   * Applies an `edited` event. `own` is the pending edit that it confirms, if any. `isUndoStep` is
   * for this client's own commit, which is otherwise like any other writer's edit.
   */
  applyEdited(
    event: Edited & { seq: number },
    own: PendingEdit | undefined,
    isUndoStep: boolean,
  ): void {
    const { ops, client, user, restored_to, seq, live } = event;
    // The commit's inverse would not fit a node that a pending edit has changed too.
    const undoable = isUndoStep && !ops.some((op) => this.#dependencies.mayHaveTouched(op.node));
    const isUnshifted = ({ from, to }: Carried) =>
      !this.isUnconfirmed(from) && !this.isUnconfirmed(to);
    const about = {
      author: { client, user },
      ...(restored_to !== undefined && { restored_to }),
      ...describeCarried(event.carried?.filter(isUnshifted)),
    };
    const liveEvent = live && { client, seq, live };
    const [oldest] = this.#pending;
    if (own?.isVisible && own === oldest && equal(ops, own.ops)) {
      this.#store(own);
      const isAsShown = equal(event.carried ?? [], own.carried) && !own.accept;
      const confirmed = { event, inverse: own.inverse };
      this.onUpdate?.({ confirmed, restated: isAsShown ? [] : [own], isAsShown });
    } else if (!own && !this.#needsRebase && this.#commutesWithPending(ops)) {
      const inverse = this.tree.apply(ops);
      const tables = tableChanges(this.policy, this.tree, ops, inverse);
      if (undoable) this.#history.recordCommit(ops, inverse, tables);
      else if (liveEvent)
        this.#history.rebaseLive({ ...liveEvent, ops, inverse, tableChanges: tables });
      else this.#history.rebase(ops, true, tables);
      const remote = { cause: "remote", ...about } as const;
      const visible = announceChange(this.#notifier, this, remote, { edit: { ops, inverse } });
      this.onUpdate?.({ confirmed: { event, inverse }, restated: [], visible });
    } else {
      const confirmed = () => {
        if (own) this.#store(own);
        return ops;
      };
      const isConcurrent = !own?.isVisible;
      const change = { ops: confirmed, isConcurrent, about, undoable, liveEvent, event };
      this.#rebase({ ...change, canMerge: true });
    }
  }

  /** Adopts the server's whole tree. `wasApplied` says which of the edits in flight that has. */
  reset(nodes: readonly Node[], wasApplied: (id: number) => boolean): void {
    const target = new Tree(nodes);
    this.#history.stopWaitingForLive();
    if (this.tree.nodes.size === 0) {
      this.tree = target;
      return;
    }
    const ops = () => {
      for (const [id, edit] of this.#inFlight) {
        if (!wasApplied(id)) continue;
        if (edit.isVisible) this.#tryApply(edit.ops);
        this.#store(edit);
      }
      return diff(this.tree, target, this.tree.nodes.keys(), target.nodes.keys());
    };
    this.#rebase({ ops, isConcurrent: true, canMerge: false });
  }

  /** Undoes the pending edits, applies what is confirmed, and replays those that still stand. */
  #rebase(confirmed?: ConfirmedChange): void {
    const { tree } = this;
    const visible = [...this.#pending].filter((edit) => edit.isVisible);
    for (const edit of [...visible].reverse()) tree.apply(edit.inverse);

    const ops = confirmed?.ops() ?? [];
    const theirs = confirmed?.isConcurrent ? [...ops] : [];
    const canMerge = ({ node }: Op) =>
      Boolean(confirmed?.canMerge) && this.merges(node) && this.merges(node, tree.before());
    const inverseOrError = this.#tryApply(ops);
    const applied = Array.isArray(inverseOrError);
    const tables = applied
      ? tableChanges(this.policy, tree, ops, inverseOrError)
      : NO_TABLE_CHANGES;
    const theirTables: TableChanges = confirmed?.isConcurrent ? tables : NO_TABLE_CHANGES;

    const withdrawn: PendingEdit[] = [];
    const failedAccepts = new FailedAccepts();
    this.#dependencies = new Dependencies();
    for (const edit of visible) {
      if (edit.isSettled) continue;
      const restated = edit.error ? edit.ops : failedAccepts.restate(edit);
      const error =
        edit.error ??
        inheritedError(edit) ??
        tableConflict(edit.tableChanges, theirTables) ??
        this.#replay(edit, restated, theirs, canMerge);
      if (error) {
        edit.fail(error);
        edit.withdraw(touchedNodes(edit, tree.before()));
        withdrawn.push(edit);
        failedAccepts.note(edit);
      } else {
        this.#dependencies.add(edit);
        failedAccepts.noteReplayed();
      }
    }

    this.#handedBack.noteWithdrawn(withdrawn, tree.before());
    const taken = withdrawn.length > 0 && { withdrawn: describeWithdrawn(withdrawn, theirs) };
    for (const edit of withdrawn.reverse())
      this.#history.retract(edit, failedAccepts.undoing(edit));
    const isMerged = ({ node }: Op) => this.#dependencies.mayHaveTouched(node);
    if (confirmed?.undoable && applied) this.#history.recordCommit(ops, inverseOrError, tables);
    else if (confirmed?.liveEvent && applied && !theirs.some(isMerged)) {
      const change = { ops: theirs, inverse: inverseOrError, tableChanges: theirTables };
      this.#history.rebaseLive({ ...confirmed.liveEvent, ...change });
    } else this.#history.rebase(theirs, true, theirTables);
    const hints = [...withdrawn.flatMap((edit) => failedAccepts.undoing(edit)), ...theirs];
    const cause = confirmed ? "remote" : "rollback";
    const about = { cause, author: undefined, ...confirmed?.about, ...taken } as const;
    const change = announceChange(this.#notifier, this, about, { hints });
    const event = confirmed?.event;
    const stored = event && applied ? { event, inverse: inverseOrError } : undefined;
    this.onUpdate?.({ confirmed: stored, restated: visible, visible: change });

    this.#needsRebase = false;
    this.#refuseWithdrawn();
    if (!applied) throw inverseOrError;
  }

  /** Applies a pending edit again, on top of `theirs`. Returns the error if it no longer stands. */
  #replay(
    edit: PendingEdit,
    restated: readonly Op[],
    theirs: Op[],
    canMerge: (theirs: Op) => boolean,
  ): TenureError | undefined {
    const stale = theirs.length > 0 && staleError(edit, theirs, canMerge);
    if (stale) return stale;
    const ops = transformPast(restated, theirs);
    const inverseOrError = this.#tryApply(ops);
    if (!Array.isArray(inverseOrError)) return inverseOrError;
    if (ops !== edit.ops) edit.carried = [];
    edit.ops = ops;
    edit.inverse = inverseOrError;
  }

  /** An edit waits for the failed edits that it builds on, so as to report the server's reason. */
  #refuseWithdrawn(): void {
    for (const edit of this.#pending) {
      if (edit.isVisible || edit.id !== undefined) continue;
      if (![...edit.needs].some((need) => need.error && !need.isSettled)) this.#refuse(edit);
    }
  }

  #applyNew(edit: PendingEdit): void {
    edit.inverse = this.tree.apply(edit.ops);
    edit.tableChanges = tableChanges(this.policy, this.tree, edit.ops, edit.inverse);
    const carries = edit.step?.carries ?? [];
    if (edit.carried.length + carries.length === 0) return;
    const applied = { ops: edit.ops, before: this.tree.before(), after: this.tree };
    const found = trueCarried(edit.step ? findCarried(carries, applied) : edit.carried, applied);
    edit.carried = found.map(({ entry }) => entry);
    edit.carriedBack = found.map(({ entry, text }) => ({ from: entry.to, to: entry.from, text }));
  }

  #tryApply(ops: readonly Op[]): Op[] | TenureError {
    try {
      return this.tree.apply(ops);
    } catch (error) {
      return error as TenureError;
    }
  }

  /** Whether confirmed operations give the same tree on top of the pending edits as below them. */
  #commutesWithPending(ops: readonly Op[]): boolean {
    const isIndependent = (op: Op) =>
      changesOnlyContent(op) && !setsSpan(op) && !this.#dependencies.mayHaveTouched(op.node);
    return this.#pending.size === 0 || ops.every(isIndependent);
  }

  #store(edit: PendingEdit): void {
    this.#inFlight.delete(edit.id as number);
    edit.store();
    this.#history.confirm(edit);
    this.#handedBack.noteSettled(edit);
    this.#removePending(edit);
    for (const { outcome } of edit.calls) outcome.resolve();
  }

  #refuse(edit: PendingEdit): void {
    // These two codes only say that something else failed. The author is told what, and why.
    if (edit.error?.code === "needs_failed" || edit.error?.code === "not_held") {
      const lostLock = edit.locks.find((lock) => lock.error && edit.requires(lock));
      edit.fail(lostLock?.error ?? inheritedError(edit) ?? edit.error);
    }
    const { error, lastSeen: nodes } = edit.refuse();
    const handedBackId = this.#handedBack.noteSettled(edit);
    this.#removePending(edit);
    announceRefusal(this.#notifier, edit, { error, nodes, handedBackId });
  }

  #removePending(edit: PendingEdit): void {
    edit.needs.clear();
    edit.follows.clear();
    for (const lock of edit.locks) lock.edits.delete(edit);
    if (this.#pending.delete(edit) && this.#pending.size === 0) {
      this.#dependencies = new Dependencies();
    }
  }
}

function touchedNodes(edit: PendingEdit, view: TreeView): Node[] {
  return [...new Set(edit.ops.map((op) => op.node))].flatMap((id) => view.node(id) ?? []);
}
