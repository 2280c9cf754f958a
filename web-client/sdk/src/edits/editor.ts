import { deferred } from "../common/deferred.js";
import { TenureError } from "../common/errors.js";
import { deepFreeze } from "../common/json.js";
import type { RunAction } from "../common/notifier.js";
import type { EditOptions, UndoOptions } from "../common/types.js";
import {
  checkOptions,
  fitsInRequest,
  isBoolean,
  isString,
  type Validator,
} from "../common/validate.js";
import type { NotReady, Outbox, Outgoing } from "../connection/outbox.js";
import type { Connection } from "../connection/state.js";
import { checkEditSize, partsIfNeeded } from "../document/parts.js";
import { checkOps } from "../document/validate.js";
import type { Uploads } from "../files/uploads.js";
import { locksNeededFor } from "../locks/claims.js";
import { type LockHandle, lossError } from "../locks/handle.js";
import { lockedBy } from "../locks/holder-kinds.js";
import type { OwnLocks } from "../locks/own-locks.js";
import type { Acceptance, EditRequest, LockRecord, Op } from "../wire.js";
import { copyCarried } from "./carried.js";
import type { Direction, History } from "./history.js";
import { type EditSettings, PendingEdit } from "./pending.js";
import type { Replica } from "./replica.js";

const EDIT_OPTIONS = {
  origin: () => true,
  undo: (value) => isBoolean(value) || isString(value),
  large: isBoolean,
  carried: Array.isArray,
  oldText: Array.isArray,
} satisfies Record<keyof EditOptions, Validator>;

/** How an edit came about. With a `refusal` it is handed back unshown. */
interface Submission extends Pick<EditSettings, "cause" | "step" | "restoredTo" | "accept"> {
  namedLock?: LockHandle;
  refusal?: TenureError;
}

/** An unconfirmed edit that an earlier page made. With an `id`, that page may have sent it. */
export interface RestoredEdit
  extends Pick<
    EditSettings,
    "undoable" | "oldText" | "needsLock" | "large" | "restoredTo" | "carried" | "accept" | "isUndo"
  > {
  ops: readonly Op[];
  id?: number;
}

export interface EditorCollaborators {
  replica: Replica;
  history: Pick<History, "record" | "takeStep" | "refuseStep" | "skipStep" | "endStep">;
  /** Others' locks that would refuse the operations, as far as the cache knows. Admins are told. */
  blockersOf(ops: readonly Op[]): LockRecord[];
  locks: Pick<OwnLocks, "covering" | "acquire" | "release">;
  connection: Connection<"fatalError" | "limits" | "canComment">;
  outbox: Pick<Outbox, "push" | "adopt">;
  uploads: Pick<Uploads, "namedIn" | "start" | "outcomes">;
  /** Whether edits are being kept on the device for a server that is out of reach. */
  isKeepingOffline(): boolean;
  /** A new edit is being shown. */
  onEdit(): void;
  vetoers: { judgeEdit(ops: readonly Op[]): TenureError | undefined };
  runAction: RunAction;
}

/** Makes this client's edits, and decides when each may be sent and what its request must name. */
export class Editor {
  readonly #uses: EditorCollaborators;
  /** The edits that have had to wait for a file. */
  readonly #held = new WeakSet<PendingEdit>();

  constructor(collaborators: EditorCollaborators) {
    this.#uses = collaborators;
  }

  /** With `namedLock`, the edit is stored only if that lock is still held. */
  edit(ops: readonly Op[], options: EditOptions = {}, namedLock?: LockHandle): Promise<void> {
    const { connection, runAction } = this.#uses;
    checkOptions(options, EDIT_OPTIONS);
    const checked = checkOps(ops, connection.limits, options.large);
    if (checked.length === 0) return Promise.resolve();
    return runAction(() => this.#submit(checked, options, { cause: "local", namedLock }));
  }

  /** Resolves to whether there was a step to undo or redo. */
  undoOrRedo(cause: Direction, options: UndoOptions = {}): Promise<boolean> {
    const { history, locks, replica, runAction } = this.#uses;
    checkOptions(options, { origin: EDIT_OPTIONS.origin, keep: isBoolean });
    const outcome = deferred<boolean>();
    runAction(() => {
      replica.rollBackFailed();
      const keep = options.keep ?? false;
      const taken = history.takeStep(cause, replica.tree, keep, (ops) => this.#lockedError(ops));
      if (!taken) return outcome.resolve(false);
      const step = { ...taken, keep };
      const { temporary, refusal } = this.#prepareStep(step);
      const stored = this.#submit(step.ops, options, { cause, step, refusal });
      stored.then(() => outcome.resolve(true), outcome.reject);
      for (const handle of temporary) locks.release(handle);
    });
    return outcome.promise;
  }

  /** An undo step of its own, which takes the locks that the policy asks for, as an undo does. */
  editAsRestore(ops: readonly Op[], restoredTo: number): Promise<void> {
    return this.#editAsStep(ops, { large: true }, { restoredTo });
  }

  /** Makes a suggestion's edit, in the way of a restore. */
  accept(ops: readonly Op[], accept: Acceptance, options: EditOptions): Promise<void> {
    return this.#editAsStep(ops, options, { accept });
  }

  #editAsStep(
    ops: readonly Op[],
    options: EditOptions,
    about: Pick<Submission, "restoredTo" | "accept">,
  ): Promise<void> {
    const { connection, history, locks, runAction } = this.#uses;
    const checked = checkOps(ops, connection.limits, options.large);
    return runAction(() => {
      const temporary = this.#takeTemporaryLocks(checked);
      history.endStep();
      try {
        return this.#submit(checked, options, { cause: "local", ...about });
      } finally {
        history.endStep();
        for (const handle of temporary) locks.release(handle);
      }
    });
  }

  /** Throws `locked` if the lock cache has a blocker for `ops`. */
  refuseIfLocked(ops: readonly Op[]): void {
    const error = this.#lockedError(ops);
    if (error) throw error;
  }

  #lockedError(ops: readonly Op[]): TenureError | undefined {
    return lockedBy(this.#uses.blockersOf(ops));
  }

  skipStep(direction: Direction): boolean {
    const { history, replica, runAction } = this.#uses;
    return runAction(() => history.skipStep(direction, replica.tree));
  }

  /** Shows an earlier page's edit, which must fit the tree. It is then like any other. */
  restore({ ops, id, ...settings }: RestoredEdit): PendingEdit {
    const { history, locks, outbox, replica } = this.#uses;
    const { temporary } = this.#prepareStep({ ops, keep: false, large: true });
    const edit = new PendingEdit(
      { ops: deepFreeze(ops), origin: undefined, outcome: deferred() },
      { ...settings, cause: "local", locks: locks.covering(ops, undefined), namedLock: undefined },
    );
    replica.show(edit, "none");
    history.record(edit, edit, undefined);
    this.#uploadFilesOf(edit);
    if (id === undefined) outbox.push(this.#requestFor(edit));
    else {
      replica.markSent(edit, id);
      outbox.adopt(this.#requestFor(edit), id);
    }
    for (const handle of temporary) locks.release(handle);
    return edit;
  }

  /** Gives a test of whether any of these new nodes is still held back, as by a file's upload. */
  heldBack(nodes: readonly string[]): () => boolean {
    const { replica, uploads } = this.#uses;
    const wanted = new Set(nodes);
    const inserts = (uploads.outcomes.length > 0 ? [...replica.pending] : []).filter(({ ops }) =>
      ops.some(({ op, node }) => op === "insert" && wanted.has(node)),
    );
    return () => inserts.some(({ state }) => state.name === "unsent");
  }

  /** Fails the edits that wait for a file which will not be stored. */
  failEditsNaming(address: string, error: TenureError): void {
    const { replica, uploads } = this.#uses;
    for (const edit of replica.pending) {
      const waits = edit.state.name === "unsent" && uploads.namedIn(edit.ops).has(address);
      if (waits) replica.fail(edit, error);
    }
  }

  /**
   * Fails the edits in flight with `unknown_outcome`. Given an `error`, fails the others with it.
   */
  abandon(error: TenureError | undefined): void {
    const { replica } = this.#uses;
    const unknown = new TenureError(
      "unknown_outcome",
      "the connection ended before the answer, so the edit may or may not be stored",
      { cause: error },
    );
    for (const edit of replica.pending) {
      const reason = edit.id === undefined ? (edit.error ?? error) : unknown;
      if (reason) replica.fail(edit, reason);
      replica.clearInFlight(edit);
    }
  }

  /**
   * A step to be kept is refused before it is shown if the lock cache has a blocker, so that a
   * second undo cannot overtake it.
   */
  #prepareStep({
    ops,
    keep,
    large,
    refusal,
  }: {
    ops: readonly Op[];
    keep: boolean;
    large: boolean;
    refusal?: TenureError;
  }): {
    temporary: LockHandle[];
    refusal?: TenureError;
  } {
    if (refusal) return { temporary: [], refusal };
    try {
      if (keep) this.refuseIfLocked(ops);
      checkEditSize(ops, this.#uses.connection.limits, large);
      return { temporary: this.#takeTemporaryLocks(ops) };
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      return { temporary: [], refusal: error };
    }
  }

  /** Where every write needs a lock, an undo takes its own: the caret may be far away by now. */
  #takeTemporaryLocks(ops: readonly Op[]): LockHandle[] {
    const { connection, locks, replica } = this.#uses;
    if (replica.policy.writes !== "locked") return [];
    const needed = locksNeededFor(
      ops,
      (id) => replica.tree.node(id) !== undefined,
      connection.limits.targets_per_lock,
    );
    return needed.map(({ targets, ...options }) => locks.acquire(targets, options, true));
  }

  /** Shows the edit, records it for undo and queues it, unless it can be refused at once. */
  #submit(
    ops: Op[],
    { origin, undo = true, oldText, carried = [], large }: EditOptions,
    { namedLock, refusal: foreseen, ...about }: Submission,
  ): Promise<void> {
    const { connection, history, replica, vetoers } = this.#uses;
    const lockError = namedLock?.hasEnded ? (namedLock.error ?? lossError("released")) : undefined;
    const refusal = connection.fatalError ?? lockError ?? foreseen ?? vetoers.judgeEdit(ops);
    const outcome = deferred();
    const covering = this.#uses.locks.covering(ops, namedLock?.request.owner);
    const locks = namedLock && !covering.includes(namedLock) ? [namedLock, ...covering] : covering;
    const settings = { ...about, undoable: undo !== false, locks, namedLock, oldText, large };
    const call = { ops, origin, outcome };
    const edit = new PendingEdit(call, { ...settings, carried: copyCarried(carried) });
    if (refusal) {
      replica.refuseUnshown(edit, refusal);
      history.refuseStep(edit);
      return outcome.promise;
    }

    this.#uses.onEdit();
    const composing = replica.merges(ops[0]?.node as string) ? "typing" : "none";
    const sentAs = replica.show(edit, this.#uses.isKeepingOffline() ? "content" : composing);
    const drag = locks.find((handle) => handle.request.via === "drag");
    history.record(edit, sentAs, typeof undo === "string" ? undo : drag);
    this.#uploadFilesOf(edit);
    if (sentAs === edit) this.#uses.outbox.push(this.#requestFor(edit));
    return outcome.promise;
  }

  /** A file whose upload was refused is tried again for each new edit that names it. */
  #uploadFilesOf({ ops }: PendingEdit): void {
    const { uploads } = this.#uses;
    for (const [address, bytes] of uploads.namedIn(ops)) uploads.start(address, bytes);
  }

  #requestFor(edit: PendingEdit): Outgoing {
    const { replica } = this.#uses;
    return {
      prepare: (id, sendFirst) => this.#whyNotReady(edit) ?? this.#send(edit, id, sendFirst),
      answer: (reply) => {
        // An `ok` follows the event that has settled the edit.
        if (!(reply instanceof TenureError)) return;
        // The denial of the edit's lock has said why already, even if that lock was let go.
        if (reply.code !== "not_held" || edit.error?.code !== "locked") replica.fail(edit, reply);
        replica.clearInFlight(edit);
      },
      // If the server applied the edit, the resume has settled it, and `prepare` will discard it.
      retry: () => {
        replica.clearInFlight(edit);
        return true;
      },
    };
  }

  #whyNotReady(edit: PendingEdit): NotReady | undefined {
    const { replica } = this.#uses;
    if (edit.error || edit.isSettled) return "discard";
    if (this.#waitsForFile(edit)) return "postpone";
    const needs = [...edit.needs].filter((need) => !need.isSettled);
    // An edit names a lock that has no answer yet, and the server refuses it if that lock has ended.
    const mustGoFirst = (lock: LockHandle) =>
      !lock.mayBeGranted && (lock.request.wait || lock.id === undefined || lock.isSuperseded);
    if (edit.locks.some(mustGoFirst) || needs.some((need) => need.id === undefined)) {
      return "postpone";
    }

    // If an accept is refused, an edit that has not been sent can be restated without it.
    if (needs.some((need) => need.accept)) return "block";
    // To the server, another owner's edit is another writer's, which `base` must include.
    const owner = edit.namedLock?.request.owner;
    if (needs.some((need) => need.namedLock?.request.owner !== owner)) return "block";
    const merging = new Set<string>();
    for (const { op, node } of edit.ops) {
      if (op === "text" && replica.merges(node)) merging.add(node);
    }
    for (const other of replica.inFlight.values()) {
      // `edit` was made without an edit that is expected to fail, and that one may yet be stored.
      if (other.error) return "block";
      if (merging.size > 0 && other.ops.some((op) => op.op === "text" && merging.has(op.node))) {
        return "block";
      }
    }
  }

  /** Nobody may see an address before the file is stored, and no edit may take that edit's place. */
  #waitsForFile(edit: PendingEdit): boolean {
    const isHeld = (other: PendingEdit) => other.state.name === "unsent" && this.#held.has(other);
    const waits =
      this.#uses.uploads.namedIn(edit.ops).size > 0 ||
      [...edit.needs, ...edit.follows].some(isHeld);
    if (waits) {
      this.#held.add(edit);
      this.#uploadFilesOf(edit);
    }
    return waits;
  }

  #send(
    edit: PendingEdit,
    id: number,
    sendFirst: (json: string) => void,
  ): EditRequest & { type: "edit" } {
    const { connection, replica } = this.#uses;
    const needs = [...edit.needs].flatMap((need) => need.id ?? []);
    const locks = edit.locks.flatMap((lock) => (edit.requires(lock) ? (lock.id ?? []) : []));
    const parts = edit.large ? partsIfNeeded(edit.ops, connection.limits) : [];
    const { carried } = edit;
    const carries =
      carried.length > 0 &&
      fitsInRequest([parts.length > 0 || edit.ops, carried], connection.limits);
    for (const part of parts) sendFirst(part);
    replica.markSent(edit, id);
    return {
      type: "edit",
      ...(parts.length > 0 ? { ops: [], parts: parts.length } : { ops: edit.ops as Op[] }),
      base: replica.seq,
      restored_to: edit.restoredTo,
      accept: edit.accept,
      ...(connection.canComment !== undefined && {
        ...(carries && { carried: [...carried] }),
        ...(edit.isUndo && { undo: true }),
      }),
      ...(needs.length > 0 && { needs }),
      ...(locks.length > 0 && { locks }),
    };
  }
}
