import { deltaLength } from "../../document/delta.js";
import type { DeltaOp, JsonObject } from "../../wire.js";

/** One change within a text: the characters from `from` to `to` are replaced, or else formatted. */
export interface TextChange {
  from: number;
  to: number;
  inserted: DeltaOp[];
  /** Set if the characters stay, and get these attributes. A null value removes one. */
  format?: JsonObject;
}

/** The changes of a delta, counted in the text before it. */
export function textChangesOf(delta: readonly DeltaOp[]): TextChange[] {
  const changes: TextChange[] = [];
  let offset = 0;
  for (const step of delta) {
    const end = "insert" in step ? offset : offset + deltaLength([step]);
    const last = changes.at(-1);
    const inserted = "insert" in step ? [step] : [];
    if ("retain" in step) {
      if (step.attributes)
        changes.push({ from: offset, to: end, inserted, format: step.attributes });
    } else if (last && !last.format && last.to === offset) {
      last.to = end;
      last.inserted.push(...inserted);
    } else changes.push({ from: offset, to: end, inserted });
    offset = end;
  }
  return changes;
}
