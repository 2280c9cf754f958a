// Undo and redo of suggested changes. The steps take turns with the session's own, by their serials.

import { nodeOf, textOf } from "../../annotations/remainder.js";
import type { Draft, Suggestion } from "../../annotations/types.js";
import { elapsedMs } from "../../common/clock.js";
import { attempt, TenureError } from "../../common/errors.js";
import { equal } from "../../common/json.js";
import type { Change } from "../../common/types.js";
import { compose, deltaLength } from "../../document/delta.js";
import { hunksOf } from "../../document/hunks.js";
import { transformPast } from "../../edits/concurrent.js";
import { BURST_GAP_MS, type Direction, STEPS_KEPT } from "../../edits/history.js";
import type { Session } from "../../session/session.js";
import type { Op } from "../../wire.js";
import type { EditorSelection } from "../origin.js";

/** How a change to some drafts came about. */
export interface Cause {
  before: EditorSelection;
  after: EditorSelection;
  /** Consecutive changes of one group are one step. Typing is a group until it pauses. */
  group?: string | typeof TYPING;
}

export const TYPING = Symbol("typing");

interface Step extends Partial<Cause> {
  serial: number;
  time: number;
  /** What the step gives each draft, and the `gistOf` what the draft must have before that. */
  drafts: Map<Draft, { ops: readonly Op[]; gist: object }>;
  /** What someone has decided about one of its suggestions. */
  outcome?: string;
  /** The suggestion whose withdrawal it takes back. */
  withdrawn?: string;
}

/** What the operations change, without the offsets and the siblings, which follow edits. */
function gistOf(ops: readonly Op[]): object {
  const gist = (op: Op): object => {
    if (op.op === "insert") return { ...nodeOf(op), text: compose([], textOf(op)) };
    if (op.op === "set") return [op.kind ?? "", op.props ?? {}, op.unset ?? []];
    if (op.op !== "text") return [];
    const steps = hunksOf(op.delta).flatMap((hunk) => hunk.steps);
    const inserts = steps.filter((step) => "insert" in step);
    return [compose([], inserts), deltaLength(steps)];
  };
  return Object.fromEntries(ops.map((op) => [`${op.op} ${op.node}`, gist(op)]));
}

export class SuggestionHistory {
  readonly #session: Session;
  readonly #stacks: Record<Direction, Step[]> = { undo: [], redo: [] };

  constructor(session: Session) {
    this.#session = session;
  }

  /** Whether the next step in this direction is one of these, and not one of the session's. */
  isNext(direction: Direction): boolean {
    const serial = this.#stacks[direction].at(-1)?.serial ?? 0;
    return serial > this.#session.undoOrder.topSerial(direction);
  }

  /** `former` has what each draft had before the change that was just made. */
  record(former: ReadonlyMap<Draft, readonly Op[]>, cause: Cause): void {
    const { undoOrder } = this.#session;
    const [last, time] = [this.#stacks.undo.at(-1), elapsedMs()];
    const joins =
      last &&
      cause.group !== undefined &&
      cause.group === last.group &&
      (cause.group !== TYPING || time - last.time < BURST_GAP_MS) &&
      undoOrder.isOpen(last.serial) &&
      last.outcome === undefined &&
      [...former].every(([draft, ops]) => equal(last.drafts.get(draft)?.gist, gistOf(ops)));
    const step = joins ? last : this.#push("undo", cause, "local");
    for (const [draft, ops] of former)
      step.drafts.set(draft, { ops: step.drafts.get(draft)?.ops ?? ops, gist: gistOf(draft.ops) });
    Object.assign(step, { after: cause.after, time });
    this.#stacks.redo = [];
  }

  /** The user has withdrawn the suggestion, and undo is to give its operations to `draft`. */
  recordWithdrawal({ suggestion, ops }: Suggestion, draft: Draft): void {
    const step = this.#push("undo", {}, "local");
    step.drafts.set(draft, { ops, gist: gistOf([]) });
    step.withdrawn = suggestion;
    this.#stacks.redo = [];
  }

  /**
   * Makes the step that `isNext`, and returns the selection for it. A step that cannot be made is
   * dropped, with the next ones that fail in the same drafts, and the reason is returned.
   */
  take(direction: Direction): EditorSelection | TenureError | undefined {
    const stack = this.#stacks[direction];
    const step = stack.pop() as Step;
    const obstacle = this.#obstacleTo(step);
    if (obstacle) {
      const failsToo = (next: Step) =>
        [...next.drafts.keys()].some((draft) => step.drafts.has(draft)) && this.#obstacleTo(next);
      while (this.isNext(direction) && failsToo(stack.at(-1) as Step)) stack.pop();
      const verb = direction === "undo" ? "undone" : "redone";
      return new TenureError("conflict", `that cannot be ${verb}: your suggestion ${obstacle}`);
    }
    const reverse: Step["drafts"] = new Map();
    for (const [draft, { ops }] of step.drafts) {
      const former = draft.ops;
      const error = attempt(() => draft.set(ops));
      if (error instanceof TenureError && reverse.size === 0) return error;
      if (error instanceof TenureError) break;
      reverse.set(draft, { ops: former, gist: gistOf(draft.ops) });
    }
    this.#push(direction === "undo" ? "redo" : "undo", step, direction).drafts = reverse;
    return direction === "undo" ? step.before : step.after;
  }

  follow({ cause, ops, nodes }: Change): void {
    if (cause === "local") this.#stacks.redo = [];
    for (const stack of Object.values(this.#stacks))
      for (const { drafts } of stack)
        for (const state of drafts.values())
          if (state.ops.some(({ node }) => nodes.has(node)))
            state.ops = transformPast(state.ops, [...ops]);
  }

  /** Someone has decided on the draft's suggestion, or made it stale. */
  noteOutcome(draft: Draft, state: Suggestion["state"]): void {
    for (const step of Object.values(this.#stacks).flat())
      if (step.drafts.has(draft)) step.outcome ??= state;
  }

  /** The draft's change has become an edit, which has an undo step of its own. */
  forget(draft: Draft): void {
    for (const direction of ["undo", "redo"] as const)
      this.#stacks[direction] = this.#stacks[direction].filter(({ drafts }) => !drafts.has(draft));
  }

  /** A step replaces all that a draft has, and so would take back what another tab has added. */
  #obstacleTo({ drafts, outcome, withdrawn = "" }: Step): string | undefined {
    // A decision may have overtaken the withdrawal.
    const state = outcome ?? this.#session.suggestions.get(withdrawn)?.state;
    if (state === "accepted" || state === "rejected") return `has been ${state}`;
    if (state === "stale") return "is out of date";
    const isAsLeft = [...drafts].every(([draft, { gist }]) => equal(gist, gistOf(draft.ops)));
    return isAsLeft && state !== "open" ? undefined : "has been changed or moved from elsewhere";
  }

  #push(direction: Direction, cause: Partial<Cause>, by: Direction | "local"): Step {
    const { before, after, group } = cause;
    const serial = this.#session.undoOrder.addOutsideStep(by);
    const step: Step = { before, after, group, serial, time: elapsedMs(), drafts: new Map() };
    if (this.#stacks[direction].push(step) > STEPS_KEPT) this.#stacks[direction].shift();
    return step;
  }
}
