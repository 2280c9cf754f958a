// Undo and redo of suggested changes. The steps take turns with the session's own, by their serials.

import type { Draft } from "../../annotations/types.js";
import { elapsedMs } from "../../common/clock.js";
import { attempt, TenureError } from "../../common/errors.js";
import type { Change } from "../../common/types.js";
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

interface Step extends Cause {
  serial: number;
  time: number;
  /** What the step gives each draft, and the nodes that the draft must have before that. */
  drafts: Map<Draft, { ops: readonly Op[]; nodes: string }>;
}

function nodesOf({ ops }: Draft): string {
  return JSON.stringify(ops.map(({ node }) => node).sort());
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
      [...former.keys()].every((draft) => last.drafts.has(draft));
    const step = joins ? last : this.#push("undo", cause, "local");
    for (const [draft, ops] of former)
      step.drafts.set(draft, { ops: step.drafts.get(draft)?.ops ?? ops, nodes: nodesOf(draft) });
    Object.assign(step, { after: cause.after, time });
    this.#stacks.redo = [];
  }

  /** Makes the next step that still fits, if that is one of these. Returns the selection for it. */
  take(direction: Direction): EditorSelection | undefined {
    while (this.isNext(direction)) {
      const step = this.#stacks[direction].pop() as Step;
      // Someone's split or join has taken the suggestion to another block.
      if ([...step.drafts].some(([draft, { nodes }]) => nodesOf(draft) !== nodes)) continue;
      const reverse: Step["drafts"] = new Map();
      for (const [draft, { ops }] of step.drafts) {
        const former = draft.ops;
        if (attempt(() => draft.set(ops)) instanceof TenureError) break;
        reverse.set(draft, { ops: former, nodes: nodesOf(draft) });
      }
      if (reverse.size === 0) continue;
      this.#push(direction === "undo" ? "redo" : "undo", step, direction).drafts = reverse;
      return direction === "undo" ? step.before : step.after;
    }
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
  forget(draft: Draft): void {
    for (const direction of ["undo", "redo"] as const)
      this.#stacks[direction] = this.#stacks[direction].filter(({ drafts }) => !drafts.has(draft));
  }

  #push(direction: Direction, { before, after, group }: Cause, by: Direction | "local"): Step {
    const serial = this.#session.undoOrder.addOutsideStep(by);
    const step: Step = { before, after, group, serial, time: elapsedMs(), drafts: new Map() };
    if (this.#stacks[direction].push(step) > STEPS_KEPT) this.#stacks[direction].shift();
    return step;
  }
}
