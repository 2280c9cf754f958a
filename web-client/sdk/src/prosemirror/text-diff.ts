import type { Fragment, Node } from "prosemirror-model";
import { equal, filterEntries, ownValue } from "../common/json.js";
import { compose } from "../document/delta.js";
import type { DeltaOp } from "../wire.js";
import { attributesOf, deltaOf, insertOf } from "./content.js";

/**
 * The delta from one block's inline content to another's. Text that only changed its marks is
 * retained. `caret`, an offset in `after`, says where in "aaa" the new "a" was typed. Text that
 * cannot end at the caret may start there, as a joined block's does.
 */
export function textDiff(before: Fragment, after: Fragment, caret = after.size): DeltaOp[] {
  const [oldText, newText] = [characters(before), characters(after)];
  const shorter = Math.min(oldText.length, newText.length);
  let [start, end] = [0, 0];
  const extendCommonEnd = (most: number) => {
    while (end < most && oldText[oldText.length - 1 - end] === newText[newText.length - 1 - end])
      end++;
  };
  extendCommonEnd(Math.min(shorter, newText.length - caret));
  while (start + end < shorter && oldText[start] === newText[start]) start++;
  extendCommonEnd(shorter - start);
  const afterInsert = caret + newText.length - oldText.length;
  if (start < caret && caret < Math.min(newText.length - end, afterInsert))
    if (newText.slice(0, caret) + newText.slice(afterInsert) === oldText)
      [start, end] = [caret, oldText.length - caret];
  if (/[\ud800-\udbff]/.test(oldText.charAt(start - 1))) start--;
  if (/[\udc00-\udfff]/.test(oldText.charAt(oldText.length - end))) end--;

  const delta = [
    ...markChanges(before.cut(0, start), after.cut(0, start)),
    ...(newText.length - end > start ? deltaOf(after.cut(start, newText.length - end)) : []),
    ...(oldText.length - end > start ? [{ delete: oldText.length - end - start }] : []),
    ...markChanges(before.cut(oldText.length - end), after.cut(newText.length - end)),
  ];
  return compose([], delta);
}

/** One character for each position, so an embed has one too. */
export function characters(content: Fragment): string {
  return content.content.map((inline) => inline.text ?? "\ufffc").join("");
}

/**
 * The delta between two fragments that have the same characters, but maybe other marks or embeds.
 */
function markChanges(before: Fragment, after: Fragment): DeltaOp[] {
  const delta: DeltaOp[] = [];
  let [beforeIndex, afterIndex, beforeEnd, afterEnd] = [0, 0, 0, 0];
  for (let at = 0; at < before.size; ) {
    if (beforeEnd === at) beforeEnd += before.child(beforeIndex++).nodeSize;
    if (afterEnd === at) afterEnd += after.child(afterIndex++).nodeSize;
    const next = Math.min(beforeEnd, afterEnd);
    const [old, current] = [before.child(beforeIndex - 1), after.child(afterIndex - 1)];
    if ((old.isText && current.isText) || equal(insertOf(old), insertOf(current))) {
      delta.push(retain(next - at, old, current));
    } else delta.push(...deltaOf(after.cut(at, next)), { delete: next - at });
    at = next;
  }
  return delta;
}

function retain(length: number, before: Node, after: Node): DeltaOp {
  const [old, current] = [attributesOf(before), attributesOf(after)];
  if (equal(old, current)) return { retain: length };
  const cleared = Object.fromEntries(Object.keys(old).map((key) => [key, null]));
  const attributes = filterEntries(
    { ...cleared, ...current },
    (key, value) => !equal(value, ownValue(old, key)),
  );
  return { retain: length, attributes };
}
