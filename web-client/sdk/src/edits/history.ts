import { elapsedMs } from "../common/clock.js";
import type { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { StepOrigins } from "../common/types.js";
import { squash } from "../document/ops.js";
import { joinTableChanges, NO_TABLE_CHANGES, type TableChanges } from "../document/tables.js";
import type { Tree } from "../document/tree.js";
import type { Live, Op } from "../wire.js";
import { LiveEdits } from "./live-edits.js";
import type { PendingEdit, TakenStep } from "./pending.js";
import {
  noteEffects,
  noteNewItems,
  opsOf,
  opsThatFit,
  rebaseStack,
  refusalOfOvertaken,
  refusalOfPart,
  type UndoStep,
  undoOps,
} from "./undo-step.js";

export const STEPS_KEPT = 200;
/** Typing in one node with shorter pauses than this is one undo step. */
export const BURST_GAP_MS = 1000;

/** The step that the next edit may join. */
interface OpenStep {
  step: UndoStep;
  group: unknown;
  /** The node that the last edit typed in, if it did nothing else. */
  typedNode: string | undefined;
  time: number;
}

export type Direction = "undo" | "redo";

/** An `edited` event of a live transaction, as it has changed the visible tree. */
export interface LiveChange {
  client: string | null;
  seq: number;
  live: Live;
  ops: readonly Op[];
  inverse: readonly Op[];
  tableChanges: TableChanges;
}

const nodesOf = (ops: readonly Op[]) => ops.map(({ node }) => node);

/**
 * This client's undo and redo stacks. The top step of each applies to the visible tree, and each
 * lower step to the tree that the step above it leaves. Any change to the visible tree that is not
 * itself a step must be passed to `rebase` or `rebaseLive`, to keep that so. A step may lag behind
 * the edits in `#live`, and catches up before anything else happens to their nodes.
 */
export class History {
  readonly #stacks: Record<Direction, UndoStep[]> = { undo: [], redo: [] };
  readonly #stepsByEdit = new WeakMap<PendingEdit, Set<UndoStep>>();
  readonly #live = new LiveEdits();
  #open: OpenStep | undefined;
  #lastSerial = 0;
  /** The serial of the outside step that the next change may join. */
  #openOutside: number | undefined;

  hasStep(direction: Direction): boolean {
    return this.#stacks[direction].length > 0;
  }

  /** Steps are in the order of their serials. 0 if there is no step. */
  topSerial(direction: Direction): number {
    return this.#stacks[direction].at(-1)?.serial ?? 0;
  }

  /** Gives the serial for a step that is no edit, and that the caller keeps. */
  addOutsideStep(cause: Direction | "local"): number {
    this.endStep();
    this.#lastSerial++;
    if (cause === "local") {
      this.#stacks.redo = [];
      this.#openOutside = this.#lastSerial;
    }
    return this.#lastSerial;
  }

  /** Whether nothing has ended this outside step, or come after it. */
  isOpen(serial: number): boolean {
    return serial === this.#openOutside && serial === this.#lastSerial;
  }

  /**
   * Records an edit that was just shown. `sentAs` is the edit itself, or the earlier edit into
   * which it was composed. Consecutive edits with the same `group` are one step.
   */
  record(edit: PendingEdit, sentAs: PendingEdit, group: unknown): void {
    if (!edit.undoable) {
      this.rebase(edit.ops, false, edit.tableChanges);
      return;
    }
    this.#catchUpOn(edit.ops);
    const stack = this.#stacks[edit.cause === "undo" ? "redo" : "undo"];
    const node = edit.ops[0]?.node;
    const isTyping = edit.ops.every((op) => op.op === "text" && op.node === node);
    const open = this.#open;
    const time = elapsedMs();
    const origin = edit.calls[0]?.origin;
    const joinsOpenStep =
      open &&
      open.step === stack.at(-1) &&
      open.group === group &&
      (group !== undefined ||
        (isTyping && open.typedNode === node && time - open.time < BURST_GAP_MS));
    const origins = edit.step?.origins ?? { first: origin, last: origin };
    const step = joinsOpenStep ? open.step : this.#push(stack, [], origins);
    if (joinsOpenStep) step.origins = { ...step.origins, last: origin };

    const ops = undoOps(edit);
    step.items.push({ ops, edit: sentAs });
    noteNewItems(step, ops);
    step.large ||= edit.large;
    step.carries.push(...edit.carriedBack);
    step.tableChanges = joinTableChanges(step.tableChanges, edit.tableChanges);
    this.#stepsByEdit.set(sentAs, (this.#stepsByEdit.get(sentAs) ?? new Set<UndoStep>()).add(step));
    if (edit.cause === "local") {
      this.#stacks.redo = [];
      this.#open = { step, group, typedNode: isTyping ? node : undefined, time };
    }
  }

  /** Records a committed transaction that has just become visible, as one step. */
  recordCommit(ops: readonly Op[], inverse: readonly Op[], tableChanges: TableChanges): void {
    this.#catchUpOn(ops);
    const origins = { first: undefined, last: undefined };
    this.#push(this.#stacks.undo, undoOps({ ops, inverse }), origins).tableChanges = tableChanges;
    this.#stacks.redo = [];
  }

  endStep(): void {
    this.#open = undefined;
    this.#openOutside = undefined;
  }

  /** A confirmed edit is never retracted, so a long burst or drag can shrink to one item. */
  confirm(edit: PendingEdit): void {
    for (const { items } of this.#stepsByEdit.get(edit) ?? []) {
      for (const item of items) if (item.edit === edit) item.edit = undefined;
      for (let [first, next] = items; first && next && !first.edit && !next.edit; next = items[1]) {
        first.ops = squash([...next.ops, ...first.ops]);
        items.splice(1, 1);
      }
    }
  }

  /**
   * Forgets a withdrawn edit. The edits that built on it must be retracted first. Only an accept can
   * have later edits that outlive it, and `undoing` reverses it after those.
   */
  retract(edit: PendingEdit, undoing = edit.inverse): void {
    this.#catchUpOn(edit.ops);
    let wasOnStack = false;
    for (const step of this.#stepsByEdit.get(edit) ?? []) {
      step.items = step.items.filter((item) => item.edit !== edit);
      step.hadEffect = undefined;
      for (const { node } of edit.ops) step.laterChanges.delete(node);
      for (const stack of Object.values(this.#stacks)) {
        const index = stack.indexOf(step);
        wasOnStack ||= index >= 0;
        if (index >= 0 && edit.accept) {
          const change = { ops: undoing, tableChanges: NO_TABLE_CHANGES, byOthers: false };
          rebaseStack(stack.slice(index + 1), change);
          rebaseStack(this.#stacks.redo, change);
        }
        if (index >= 0 && step.items.length === 0) stack.splice(index, 1);
      }
    }
    if (!wasOnStack && !edit.keepsStep) this.rebase(undoing, false, edit.tableChanges);
    else this.refuseStep(edit);
  }

  /**
   * If the refused edit is an undo or a redo, its step goes back on the stack or is dropped. The
   * change that a dropped step would have reversed stays, so the older steps are rebased over it.
   */
  refuseStep(edit: PendingEdit): void {
    if (edit.keepsStep) edit.step?.putBack(edit.ops);
    else if (edit.cause !== "local") {
      const { inverse: ops, tableChanges } = edit;
      rebaseStack(this.#stacks[edit.cause], { ops, tableChanges, byOthers: false });
    }
  }

  /**
   * Drops the step that a kept undo or redo would take. Returns whether there was one. If that step
   * has nothing left to do, those right below it that have nothing left either go with it.
   */
  skipStep(direction: Direction, tree: Tree): boolean {
    const step = this.takeStep(direction, tree, true);
    if (!step) return false;
    const inverse = tree.apply(step.ops);
    tree.apply(inverse);
    tree.endBatch();
    const { tableChanges } = step;
    const stack = this.#stacks[direction];
    rebaseStack(stack, { ops: inverse, tableChanges, byOthers: false, isSkipped: true });
    const isEmpty = (next?: UndoStep) => next && opsThatFit(opsOf(next), tree).length === 0;
    while (step.ops.length === 0 && isEmpty(stack.at(-1))) stack.pop();
    return true;
  }

  /** Rebases every step over `ops`. If those are `byOthers`, no step will remove their nodes. */
  rebase(ops: readonly Op[], byOthers: boolean, tableChanges: TableChanges): void {
    this.#catchUpOn(ops);
    rebaseStack(this.#stacks.undo, { ops, tableChanges, byOthers });
    rebaseStack(this.#stacks.redo, { ops, tableChanges, byOthers });
  }

  /** As `rebase`, except that edits which are then undone by their inverses leave no trace. */
  rebaseLive({ client, seq, live, ops, inverse, tableChanges }: LiveChange): void {
    const transaction = `${client}#${live.root}`;
    if (live.step === "undo" && !live.custom && this.#live.cancel(transaction, live.undoes)) return;
    // Others may add to a counter, or change a table's shape, while the transaction is open.
    const isExclusive = tableChanges.size === 0 && ops.every(({ op }) => op !== "add");
    if (live.step === "edit" && isExclusive) {
      const nodes = nodesOf([...ops, ...inverse]);
      this.#catchUp(this.#live.changing(nodes).filter((other) => other !== transaction));
      for (const stack of Object.values(this.#stacks)) noteEffects(stack);
      this.#live.add(transaction, seq, ops, nodes);
    } else {
      this.#catchUp([transaction]);
      this.rebase(ops, true, tableChanges);
    }
  }

  /** Events will be skipped, which may tell how the open live transactions end. */
  stopWaitingForLive(): void {
    this.#catchUp(this.#live.changing());
  }

  /**
   * Takes the newest step that still does anything, or with `keep`, whose author must be told why not.
   * Such a step is left whole for later if `refusalOf` refuses what a live transaction did to its nodes.
   */
  takeStep(
    direction: Direction,
    tree: Tree,
    keep: boolean,
    refusalOf?: (ops: readonly Op[]) => TenureError | undefined,
  ): TakenStep | undefined {
    this.endStep();
    const stack = this.#stacks[direction];
    for (let step = stack.at(-1); step; step = stack.at(-1)) {
      const open = this.#live.isEmpty ? [] : this.#live.changing([...step.nodes]);
      const locked = keep && refusalOf?.(open.flatMap((it) => this.#live.opsOf(it)));
      if (locked) {
        const { origins, large, tableChanges } = step;
        const refused = { ops: [], carries: [], refusal: locked, handsBack: false, putBack() {} };
        return { ...refused, origins, large, tableChanges };
      }
      this.#catchUp(open);
      stack.pop();
      const taken = step;
      const all = opsOf(step);
      const ops = opsThatFit(all, tree);
      const overtaken = keep ? refusalOfOvertaken(step, ops, tree) : undefined;
      if (ops.length === 0 && !overtaken) continue;
      step.refusal ??= refusalOfPart(step, all, ops);
      const restoresText = ops.some((op) => op.op === "insert" && op.text?.length);
      const handsBack = Boolean(step.refusal && restoresText && !step.isHandedBack);
      step.isHandedBack ||= handsBack;
      const putBack = (current: readonly Op[]) => {
        const items = [{ ops: current, edit: undefined }];
        this.#stacks[direction].push(equal(current, ops) ? taken : { ...taken, items });
        this.#stacks[direction].sort((a, b) => a.serial - b.serial);
      };
      const { origins, large, tableChanges, carries, refusal = overtaken } = step;
      return { ops, origins, large, tableChanges, carries, refusal, handsBack, putBack };
    }
  }

  #catchUpOn(ops: readonly Op[]): void {
    if (!this.#live.isEmpty) this.#catchUp(this.#live.changing(nodesOf(ops)));
  }

  #catchUp(transactions: readonly string[]): void {
    for (const transaction of transactions) {
      const ops = this.#live.opsOf(transaction);
      this.#live.delete(transaction);
      this.rebase(ops, true, NO_TABLE_CHANGES);
    }
  }

  #push(stack: UndoStep[], ops: readonly Op[], origins: StepOrigins): UndoStep {
    const items = ops.length > 0 ? [{ ops, edit: undefined }] : [];
    const step: UndoStep = {
      items,
      nodes: new Set(),
      created: new Set(),
      laterChanges: new Map(),
      serial: ++this.#lastSerial,
      origins,
      large: false,
      carries: [],
      tableChanges: NO_TABLE_CHANGES,
    };
    noteNewItems(step, ops);
    if (stack.push(step) > STEPS_KEPT) stack.shift();
    return step;
  }
}
