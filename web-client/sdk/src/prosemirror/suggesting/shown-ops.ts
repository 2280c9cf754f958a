import { compose, deltaLength, diffText } from "../../document/delta.js";
import { deltaOf, hunksOf } from "../../document/hunks.js";
import type { DeltaOp, Op } from "../../wire.js";
import { charactersOf } from "./hunks.js";
import type { Overlay } from "./overlay.js";

/**
 * How the shown texts differ between two overlays, given the session's `ops` in between. It is for
 * mapping positions, so only the lengths of its steps mean anything.
 */
export function shownOps(before: Overlay, after: Overlay, ops: readonly Op[]): Op[] {
  const deltas = new Map(ops.flatMap((op) => (op.op === "text" ? [[op.node, op.delta]] : [])));
  for (const node of new Set([...before.texts.keys(), ...after.texts.keys()])) {
    const edit = deltas.get(node) ?? [];
    const old = before.texts.get(node);
    const whole = compose(compose(old?.inverse ?? [], edit), deltaOf(after.hunksIn(node)));
    deltas.set(node, old ? withoutRewriting(whole, old.text) : whole);
  }
  return [...deltas].map(([node, delta]) => ({ op: "text", node, delta }));
}

/** Keeps the text that `delta` deletes only to insert it again, so that a caret in it stays put. */
function withoutRewriting(delta: readonly DeltaOp[], text: readonly DeltaOp[]): DeltaOp[] {
  const characters = charactersOf(text);
  const unformatted = delta.map((it) => ("retain" in it ? { retain: it.retain } : it));
  const hunks = hunksOf(unformatted).map((hunk) => {
    const old = characters.slice(hunk.start, hunk.end);
    const now = charactersOf(hunk.steps);
    // Others' text goes in front of a suggestion at the same point.
    const at = now.lastIndexOf(old);
    const steps =
      at < 0
        ? diffText([{ insert: old }], now ? [{ insert: now }] : [])
        : [
            { insert: now.slice(0, at) },
            { retain: old.length },
            { insert: now.slice(at + old.length) },
          ];
    const read = deltaLength(steps.filter((step) => !("insert" in step)));
    return { ...hunk, steps: [...steps, { retain: old.length - read }] };
  });
  return deltaOf(hunks);
}
