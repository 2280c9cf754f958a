// Rich text as Quill deltas, with exactly the server's results. The quill-delta package would
// take half of the client's size budget, and loses an attribute named `__proto__`.

import { check } from "../common/errors.js";
import { equal, filterEntries, isEmpty, ownValue } from "../common/json.js";
import type { DeltaOp, JsonObject } from "../wire.js";

/** A `DeltaOp` with every field optional, so that it can be read without narrowing. */
interface FlatOp {
  insert?: string | JsonObject;
  retain?: number;
  delete?: number;
  attributes?: JsonObject;
}

type Delta = readonly FlatOp[];

function opLength(op: FlatOp): number {
  return op.retain ?? op.delete ?? (typeof op.insert === "string" ? op.insert.length : 1);
}

function withAttributes(op: FlatOp, attributes: JsonObject | undefined): FlatOp {
  return isEmpty(attributes) ? op : { ...op, attributes };
}

/** Appends in normal form: no empty op, similar neighbours joined, an insert before a delete. */
function append(ops: FlatOp[], op: FlatOp): void {
  if (opLength(op) === 0) return;
  const deletion = op.insert && ops.at(-1)?.delete ? ops.pop() : undefined;
  const last = ops.at(-1);
  let joined: FlatOp | undefined;
  if (last && equal(last.attributes, op.attributes)) {
    if (last.delete && op.delete) joined = { delete: last.delete + op.delete };
    else if (last.retain && op.retain) joined = { ...last, retain: last.retain + op.retain };
    else if (typeof last.insert === "string" && typeof op.insert === "string") {
      joined = { ...last, insert: last.insert + op.insert };
    }
  }
  ops[ops.length - (joined ? 1 : 0)] = joined ?? op;
  if (deletion) ops.push(deletion);
}

function dropTrailingRetain(ops: FlatOp[]): DeltaOp[] {
  const last = ops.at(-1);
  if (last?.retain && !last.attributes) ops.pop();
  return ops as DeltaOp[];
}

/** A position in a delta. Past the end, it gives an endless `retain`. */
class Cursor {
  readonly #ops: Delta;
  #index = 0;
  #offset = 0;

  constructor(ops: Delta) {
    this.#ops = ops;
  }

  get op(): FlatOp | undefined {
    return this.#ops[this.#index];
  }

  get remaining(): number {
    return this.op ? opLength(this.op) - this.#offset : Infinity;
  }

  take(wanted = Infinity): FlatOp {
    const { op, remaining } = this;
    if (!op) return { retain: wanted };
    const [from, units] = [this.#offset, Math.min(wanted, remaining)];
    this.#offset = units < remaining ? from + units : 0;
    if (units === remaining) this.#index++;
    if (units === opLength(op)) return op;
    if (typeof op.insert !== "string") {
      return op.delete ? { delete: units } : { ...op, retain: units };
    }
    return { ...op, insert: op.insert.slice(from, from + units) };
  }
}

export function deltaLength(text: Delta): number {
  return text.reduce((sum, op) => sum + opLength(op), 0);
}

/** The characters that a delta inserts, without its embeds. */
export function plainText(delta: Delta): string {
  return delta.map((op) => (typeof op.insert === "string" ? op.insert : "")).join("");
}

/** A text with U+FFFC for each embed, so that its offsets are the text's. */
export function characters(text: Delta): string {
  return text.map(({ insert }) => (typeof insert === "string" ? insert : "\ufffc")).join("");
}

export function normalize(delta: Delta): DeltaOp[] {
  const ops: FlatOp[] = [];
  for (const op of delta) {
    if (!op.attributes) {
      append(ops, op);
      continue;
    }
    const { attributes, ...unstyled } = op;
    const kept = unstyled.insert
      ? filterEntries(attributes, (_, value) => value !== null)
      : attributes;
    append(ops, unstyled.delete ? unstyled : withAttributes(unstyled, kept));
  }
  return ops as DeltaOp[];
}

/** One delta with the effect of `first` and then `second`. */
export function compose(first: Delta, second: Delta): DeltaOp[] {
  const [a, b] = [new Cursor(first), new Cursor(second)];
  const ops: FlatOp[] = [];
  while (a.op || b.op) {
    if (b.op?.insert !== undefined) append(ops, b.take());
    else if (a.op?.delete) append(ops, a.take());
    else {
      const units = Math.min(a.remaining, b.remaining);
      const [old, change] = [a.take(units), b.take(units)];
      if (change.delete) {
        if (old.retain) append(ops, change);
      } else if (change.attributes) {
        const { attributes, ...unstyled } = old;
        const merged = { ...attributes, ...change.attributes };
        append(
          ops,
          withAttributes(
            unstyled,
            old.retain ? merged : filterEntries(merged, (_, it) => it !== null),
          ),
        );
      } else append(ops, old);
    }
  }
  return dropTrailingRetain(ops);
}

/** The attributes that undo `changes` to the attributes of `segment`. */
function inverseAttributes(changes: JsonObject, segment: FlatOp): JsonObject {
  const old = (key: string) => ownValue(segment.attributes, key) ?? null;
  const changed = Object.keys(changes).filter((key) => !equal(old(key), changes[key]));
  return Object.fromEntries(changed.map((key) => [key, old(key)]));
}

/** The delta that undoes `change` to `text`. Throws if the change does not fit the text. */
export function invert(change: Delta, text: Delta): DeltaOp[] {
  const cursor = new Cursor(text);
  const ops: FlatOp[] = [];
  for (const op of change) {
    if (op.insert !== undefined) {
      append(ops, { delete: opLength(op) });
      continue;
    }
    for (let wanted = opLength(op); wanted > 0; ) {
      check(cursor.op, "an offset is past the end of the text");
      const segment = cursor.take(wanted);
      const last =
        typeof segment.insert === "string" ? segment.insert.charCodeAt(opLength(segment) - 1) : 0;
      check(last < 0xd800 || last > 0xdbff, "an offset is inside a surrogate pair");
      wanted -= opLength(segment);
      const retain = { retain: opLength(segment) };
      append(
        ops,
        op.delete
          ? segment
          : withAttributes(retain, op.attributes && inverseAttributes(op.attributes, segment)),
      );
    }
  }
  return dropTrailingRetain(ops);
}

/**
 * Rewrites `change` to apply after `against`, a concurrent change to the same text. The one that
 * came first keeps its inserts in front, and its value of a contested attribute.
 */
export function transform(change: Delta, against: Delta, againstCameFirst: boolean): DeltaOp[] {
  const [ours, theirs] = [new Cursor(change), new Cursor(against)];
  const ops: FlatOp[] = [];
  while (ours.op) {
    const inserting = ours.op.insert !== undefined;
    if (theirs.op?.insert !== undefined && (againstCameFirst || !inserting)) {
      append(ops, { retain: opLength(theirs.take()) });
    } else if (inserting) append(ops, ours.take());
    else {
      const units = Math.min(ours.remaining, theirs.remaining);
      const [op, other] = [ours.take(units), theirs.take(units)];
      if (other.delete) continue;
      const kept = (key: string) =>
        !againstCameFirst || ownValue(other.attributes, key) === undefined;
      append(
        ops,
        op.delete ? op : withAttributes({ retain: units }, filterEntries(op.attributes, kept)),
      );
    }
  }
  return ops as DeltaOp[];
}

/** A change from one text to another that leaves their common start and end alone. */
export function diffText(before: Delta, after: Delta): DeltaOp[] {
  const split = (text: Delta): FlatOp[] =>
    text.flatMap((segment) =>
      typeof segment.insert === "string"
        ? [...segment.insert].map((insert) => ({ ...segment, insert }))
        : segment,
    );
  const [a, b] = [split(before), split(after)];
  const shorter = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < shorter && equal(a[start], b[start])) start++;
  while (start + end < shorter && equal(a.at(-1 - end), b.at(-1 - end))) end++;
  return dropTrailingRetain(
    normalize([
      { retain: deltaLength(a.slice(0, start)) },
      ...b.slice(start, b.length - end),
      { delete: deltaLength(a.slice(start, a.length - end)) },
    ]),
  );
}
