import type { Fragment, Node } from "prosemirror-model";
import { equal, filter, own } from "../common/json.js";
import { compose } from "../document/delta.js";
import type { DeltaOp } from "../wire.js";
import { attributesOf, deltaOf, insertOf } from "./content.js";

/**
 * The delta from one block's inline content to another's. Text that only changed its marks is
 * retained. `caret`, an offset in `after`, says where in "aaa" the new "a" was typed.
 */
export function textDiff(before: Fragment, after: Fragment, caret = after.size): DeltaOp[] {
  const [a, b] = [units(before), units(after)];
  const shorter = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  const growEnd = (most: number) => {
    while (end < most && a[a.length - 1 - end] === b[b.length - 1 - end]) end++;
  };
  growEnd(Math.min(shorter, b.length - caret));
  while (start + end < shorter && a[start] === b[start]) start++;
  growEnd(shorter - start);
  if (/[\ud800-\udbff]/.test(a.charAt(start - 1))) start--;
  if (/[\udc00-\udfff]/.test(a.charAt(a.length - end))) end--;

  const steps = [
    ...restyle(before.cut(0, start), after.cut(0, start)),
    ...(b.length - end > start ? deltaOf(after.cut(start, b.length - end)) : []),
    ...(a.length - end > start ? [{ delete: a.length - end - start }] : []),
    ...restyle(before.cut(a.length - end), after.cut(b.length - end)),
  ];
  return compose([], steps);
}

function units(content: Fragment): string {
  return content.content.map((inline) => inline.text ?? "\ufffc").join("");
}

/** The steps across two stretches that have the same characters. */
function restyle(before: Fragment, after: Fragment): DeltaOp[] {
  const steps: DeltaOp[] = [];
  let [i, j, endA, endB] = [0, 0, 0, 0];
  for (let at = 0; at < before.size; ) {
    if (endA === at) endA += before.child(i++).nodeSize;
    if (endB === at) endB += after.child(j++).nodeSize;
    const next = Math.min(endA, endB);
    const [was, now] = [before.child(i - 1), after.child(j - 1)];
    if ((was.isText && now.isText) || equal(insertOf(was), insertOf(now))) {
      steps.push(retain(next - at, was, now));
    } else steps.push(...deltaOf(after.cut(at, next)), { delete: next - at });
    at = next;
  }
  return steps;
}

function retain(length: number, before: Node, after: Node): DeltaOp {
  const [was, now] = [attributesOf(before), attributesOf(after)];
  if (equal(was, now)) return { retain: length };
  const cleared = Object.fromEntries(Object.keys(was).map((key) => [key, null]));
  const attributes = filter({ ...cleared, ...now }, (key, value) => !equal(value, own(was, key)));
  return { retain: length, attributes };
}
