import type { TenureError } from "../common/errors.js";
import { compose, plain } from "../document/delta.js";
import type { DeltaOp, Op } from "../wire.js";
import type { RefusedInput } from "./options.js";
import { newId } from "./schema.js";

/** One stretch of typing. It gathers its refused keystrokes into the text that they came to. */
export class Stretch {
  readonly #id = newId();
  /** Composed, so that a corrected typo or an input method's drafts do not come back. */
  readonly #undone = new Map<string, DeltaOp[]>();
  #stopped = "";
  #error: TenureError | undefined;

  get refused(): boolean {
    return this.#error !== undefined;
  }

  /** Adds an edit that was shown and then taken back. */
  undone(ops: readonly Op[], error: TenureError): RefusedInput {
    for (const op of ops) {
      const delta = op.op === "text" ? op.delta : op.op === "insert" && op.text;
      if (!Array.isArray(delta)) continue;
      this.#undone.set(op.node, compose(this.#undone.get(op.node) ?? [], delta));
    }
    return this.stopped("", error);
  }

  /** Adds text that was never shown. */
  stopped(text: string, error: TenureError): RefusedInput {
    this.#stopped += text;
    this.#error ??= error;
    const undone = [...this.#undone.values()].map(plain).filter(Boolean).join("\n");
    return { id: this.#id, text: undone + this.#stopped, error: this.#error };
  }
}
