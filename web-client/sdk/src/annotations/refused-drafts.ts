import type { HandedBack } from "../common/types.js";
import { deltaOf, hunksOf } from "../document/hunks.js";
import type { TreeView } from "../document/tree.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { Op } from "../wire.js";
import { type DraftState, suggestionEntry } from "./call.js";
import { tidyOps } from "./remainder.js";

/** Keeps one entry for typing that is refused again and again for one reason. */
export class RefusedDrafts {
  readonly #handedBack: Pick<HandedBackList, "put" | "list">;
  #last: { id: string; owner: DraftState | undefined } | undefined;

  constructor(handedBack: Pick<HandedBackList, "put" | "list">) {
    this.#handedBack = handedBack;
  }

  put(entry: HandedBack, owner: DraftState | undefined, view: TreeView): void {
    const { error, text } = entry;
    const earlier = this.#handedBack.list.find(
      (it) => it.id === this.#last?.id && it.error.message === error.message,
    );
    const isSameDraft = owner && owner === this.#last?.owner;
    const isRepeat =
      isSameDraft &&
      earlier?.ops[0]?.node === entry.ops[0]?.node &&
      text.startsWith(earlier?.text ?? "");
    const ops = earlier && (isRepeat ? entry.ops : continued(earlier.ops, entry.ops));
    this.#handedBack.put(ops ? suggestionEntry(ops, error, view, { id: earlier.id }) : entry);
    this.#last = { id: ops ? earlier.id : entry.id, owner };
  }
}

/** Both as one change, if `later` goes on in the text where `earlier` ends. */
function continued(earlier: readonly Op[], later: readonly Op[]): Op[] | undefined {
  const [last, next] = [earlier.at(-1), later[0]];
  if (last?.op !== "text" || next?.op !== "text" || last.node !== next.node) return undefined;
  const [old, added] = [hunksOf(last.delta), hunksOf(next.delta)];
  if (old.at(-1)?.end !== added[0]?.start) return undefined;
  const both = tidyOps([{ ...last, delta: deltaOf([...old, ...added]) }]);
  return [...earlier.slice(0, -1), ...both, ...later.slice(1)];
}
