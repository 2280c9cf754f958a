// An edit from the moment that it is made until it is stored or handed back, as a state machine.
//
//   unsent ──send──▶ sent ──clearInFlight──▶ unsent   after a reconnect, to be sent again
//   unsent ──composeInto──▶ composed                  it is now part of an earlier edit
//   unsent or sent ──fail──▶ failed                   still visible, until the next rebase
//   failed ──withdraw──▶ withdrawn                    no longer visible
//   withdrawn, and not in flight ──refuse──▶ refused
//   any state in flight ──store──▶ stored
//
// A failed or withdrawn edit can still be in flight: the client only expects the server to refuse
// it. It is handed back only once the server has answered, or no answer can come.

import type { Deferred } from "../common/deferred.js";
import { impossibleTransition, type TenureError } from "../common/errors.js";
import type { OldText, StepOrigins } from "../common/types.js";
import { NO_TABLE_CHANGES, type TableChanges } from "../document/tables.js";
import type { EditUnderLock, LockHandle } from "../locks/handle.js";
import type { Acceptance, Carried, Node, Op } from "../wire.js";
import type { CarriedText } from "./carried.js";

/** One call of `edit`, `undo` or `redo`. */
export interface EditCall {
  ops: readonly Op[];
  origin: unknown;
  outcome: Deferred<void>;
}

export type EditCause = "local" | "undo" | "redo";

/** `id` is that of the request in flight. `lastSeen` has the edit's nodes as they last showed. */
export type EditState =
  | { name: "unsent" }
  | { name: "sent"; id: number }
  | { name: "failed"; id: number | undefined; error: TenureError }
  | { name: "withdrawn"; id: number | undefined; error: TenureError; lastSeen: Node[] }
  | { name: "composed" }
  | { name: "stored" }
  | { name: "refused"; error: TenureError };

/** The step that an undo or a redo has taken off its stack. */
export interface TakenStep {
  /** As much of the step as fits the tree. */
  ops: Op[];
  origins: StepOrigins;
  large: boolean;
  tableChanges: TableChanges;
  /** The text that the step carries back. */
  carries: readonly CarriedText[];
  /** Why the step cannot be taken, though its operations fit. */
  refusal?: TenureError;
  /** The refusal is final, so the text that the step would restore is handed back, even if the step is kept. */
  handsBack: boolean;
  /** Puts the step back on its stack. `ops` are its operations as they now stand. */
  putBack(ops: readonly Op[]): void;
}

export interface EditSettings {
  cause: EditCause;
  undoable: boolean;
  /** This client's locks that the edit falls under, with `namedLock` among them. */
  locks: readonly LockHandle[];
  /** The lock whose `edit` method made it, if any. */
  namedLock: LockHandle | undefined;
  oldText?: readonly OldText[];
  carried?: readonly Carried[];
  /** The suggestion whose operations these are. */
  accept?: Acceptance;
  /** For an undo or a redo that an earlier page made. */
  isUndo?: boolean;
  large?: boolean;
  /** For a restore: the `seq` that it goes back to. */
  restoredTo?: number;
  /** For an undo or a redo. With `keep`, a refusal puts the step back. */
  step?: TakenStep & { keep: boolean };
  /** For an edit that an earlier page made. */
  needsLock?: boolean;
}

/** `Replica` makes every transition, since each affects the visible tree or its indexes. */
export class PendingEdit implements EditUnderLock {
  /** More than one if later keystrokes were composed into this edit while it waited. */
  readonly calls: EditCall[];
  readonly cause: EditCause;
  readonly undoable: boolean;
  readonly locks: readonly LockHandle[];
  readonly namedLock: LockHandle | undefined;
  readonly oldText: EditSettings["oldText"];
  readonly accept: Acceptance | undefined;
  readonly isUndo: boolean;
  readonly step: EditSettings["step"];
  readonly large: boolean;
  readonly restoredTo: number | undefined;
  /** Whether the application has chosen a lock that the edit must not outlast. */
  readonly needsLock: boolean;
  /** The earlier edits that it builds on. It fails if one of them does. */
  readonly needs = new Set<PendingEdit>();
  /** The earlier edits whose nodes would land elsewhere if this one were stored first. */
  readonly follows = new Set<PendingEdit>();
  /** Always stated against the confirmed tree with the earlier pending edits applied. */
  ops: readonly Op[];
  inverse: readonly Op[] = [];
  /** Once the edit is shown, only entries that are true of `ops`. */
  carried: readonly Carried[];
  /** What an undo of the edit carries back. */
  carriedBack: readonly CarriedText[] = [];
  tableChanges = NO_TABLE_CHANGES;
  /** It fails here without being handed back, because another page will settle it from storage. */
  isLeftToAnotherPage = false;
  #state: EditState = { name: "unsent" };

  constructor(call: EditCall, settings: EditSettings) {
    const { cause, undoable, locks, namedLock, oldText, step } = settings;
    const isChosen = (lock: LockHandle) => lock === namedLock || !(lock.implied || lock.optimistic);
    this.calls = [call];
    this.ops = call.ops;
    this.cause = cause;
    this.undoable = undoable;
    this.locks = locks;
    this.namedLock = namedLock;
    this.oldText = oldText;
    this.step = step;
    this.carried = settings.carried ?? [];
    this.accept = settings.accept;
    this.isUndo = settings.isUndo ?? cause !== "local";
    this.large = settings.large ?? step?.large ?? false;
    this.restoredTo = settings.restoredTo;
    this.needsLock = settings.needsLock ?? locks.some(isChosen);
  }

  get state(): Readonly<EditState> {
    return this.#state;
  }

  /** The user has typed neither a restore nor an accept, so their refusal hands nothing back. */
  get isTyped(): boolean {
    return this.restoredTo === undefined && !this.accept;
  }

  /** The id of its request, while that is in flight. */
  get id(): number | undefined {
    return "id" in this.#state ? this.#state.id : undefined;
  }

  /** Why it has failed or, while it is in flight, is expected to. */
  get error(): TenureError | undefined {
    return "error" in this.#state ? this.#state.error : undefined;
  }

  /** Whether the visible tree has it on top of the confirmed tree. */
  get isVisible(): boolean {
    const { name } = this.#state;
    return name === "unsent" || name === "sent" || name === "failed";
  }

  get isSettled(): boolean {
    return this.#state.name === "stored" || this.#state.name === "refused";
  }

  /** Whether its failure puts its step back. A step that may have been stored cannot be retried. */
  get keepsStep(): boolean {
    return this.step?.keep === true && this.error?.code !== "unknown_outcome";
  }

  /**
   * Whether the edit must fail without this lock. An implied lock that was granted may lapse
   * unnoticed, and a keystroke that is in nobody's way should then still be stored.
   */
  requires(lock: LockHandle): boolean {
    return lock === this.namedLock || !lock.implied || !lock.mayBeGranted;
  }

  send(id: number): void {
    if (this.#state.name !== "unsent") this.#impossible("be sent");
    this.#state = { name: "sent", id };
  }

  /** Its request has been answered, or never will be. */
  clearInFlight(): void {
    const state = this.#state;
    if (!("id" in state) || state.id === undefined) this.#impossible("stop being in flight");
    this.#state = state.name === "sent" ? { name: "unsent" } : { ...state, id: undefined };
  }

  /** Hands its calls to `earlier`, whose operations must take in this edit's. */
  composeInto(earlier: PendingEdit): void {
    if (this.#state.name !== "unsent") this.#impossible("be composed");
    if (earlier.#state.name !== "unsent") earlier.#impossible("take in another edit");
    earlier.calls.push(...this.calls);
    this.#state = { name: "composed" };
  }

  /** A later error replaces an earlier one, as the server's reason replaces the client's guess. */
  fail(error: TenureError): void {
    const state = this.#state;
    if (state.name === "withdrawn") this.#state = { ...state, error };
    else if (this.isVisible) this.#state = { name: "failed", id: this.id, error };
    else this.#impossible("fail");
  }

  withdraw(lastSeen: Node[]): void {
    const state = this.#state;
    if (state.name !== "failed") this.#impossible("be withdrawn");
    this.#state = { ...state, name: "withdrawn", lastSeen };
  }

  store(): void {
    if (this.id === undefined) this.#impossible("be stored");
    this.#state = { name: "stored" };
  }

  /** Returns what the edit's author is told. */
  refuse(): { error: TenureError; lastSeen: Node[] } {
    const state = this.#state;
    if (state.name !== "withdrawn" || state.id !== undefined) this.#impossible("be refused");
    this.#state = { name: "refused", error: state.error };
    return state;
  }

  #impossible(transition: string): never {
    impossibleTransition("an edit", this.#state.name, transition);
  }
}
