import type { TenureError } from "../common/errors.js";
import { compose, plainText } from "../document/delta.js";
import type { DeltaOp, Op } from "../wire.js";
import type { RefusedInput } from "./options.js";
import { newId } from "./schema.js";

/** What is handed back under one id: the texts of some periods, in the order typed. */
interface Refusal {
  id: string;
  error: TenureError;
  periods: TypingPeriod[];
}

/**
 * Typing in one place, until the caret is moved, the focus changes or a refusal takes it back. It
 * collects the refused keystrokes of that period into the text that they would have made.
 */
export class TypingPeriod {
  /** Composed, so that a corrected typo or an input method's drafts do not come back. */
  readonly #rolledBack = new Map<string, DeltaOp[]>();
  #blockedText = "";
  #refusal: Refusal | undefined;
  /** The refusal that ended the period before this one, until any of this one is stored. */
  #earlierRefusal: Refusal | undefined;

  get hasRefusal(): boolean {
    return this.#refusal !== undefined;
  }

  /**
   * The period for typing on after a refusal. If that is refused for the same reason, as each key
   * is under a veto, the two texts are handed back as one.
   */
  next(): TypingPeriod {
    const next = new TypingPeriod();
    next.#earlierRefusal = this.#refusal;
    return next;
  }

  noteStored(): void {
    this.#earlierRefusal = undefined;
  }

  /** Adds an edit that was shown and then taken back. */
  addRolledBack(ops: readonly Op[], error: TenureError): RefusedInput {
    for (const op of ops) {
      const delta = op.op === "text" ? op.delta : op.op === "insert" && op.text;
      if (!Array.isArray(delta)) continue;
      this.#rolledBack.set(op.node, compose(this.#rolledBack.get(op.node) ?? [], delta));
    }
    return this.addBlocked("", error);
  }

  /** Adds text that was never shown. */
  addBlocked(text: string, error: TenureError): RefusedInput {
    this.#blockedText += text;
    if (!this.#refusal) {
      const earlier = this.#earlierRefusal;
      this.#refusal =
        earlier?.error.message === error.message ? earlier : { id: newId(), error, periods: [] };
      this.#refusal.periods.push(this);
    }
    const { id, periods } = this.#refusal;
    return { id, text: periods.map((it) => it.#text()).join(""), error: this.#refusal.error };
  }

  #text(): string {
    const rolledBack = [...this.#rolledBack.values()].map(plainText).filter(Boolean).join("\n");
    return rolledBack + this.#blockedText;
  }
}
