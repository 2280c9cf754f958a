import type { TenureError } from "../common/errors.js";
import { compose, plainText } from "../document/delta.js";
import type { DeltaOp, Op } from "../wire.js";
import type { RefusedInput } from "./options.js";
import { newId } from "./schema.js";

/**
 * Typing in one place, until the caret is moved or the focus changes. It collects the refused
 * keystrokes of that period into the text that they would have made.
 */
export class TypingPeriod {
  readonly #id = newId();
  /** Composed, so that a corrected typo or an input method's drafts do not come back. */
  readonly #rolledBack = new Map<string, DeltaOp[]>();
  #blockedText = "";
  #error: TenureError | undefined;

  get hasRefusal(): boolean {
    return this.#error !== undefined;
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
    this.#error ??= error;
    const rolledBack = [...this.#rolledBack.values()].map(plainText).filter(Boolean).join("\n");
    return { id: this.#id, text: rolledBack + this.#blockedText, error: this.#error };
  }
}
