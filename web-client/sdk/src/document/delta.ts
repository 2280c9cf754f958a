// Rich text as Quill deltas, with the server's results step for step. The quill-delta package would
// take half of the client's size budget, and loses an attribute named `__proto__`.

import { check } from "../common/errors.js";
import { equal, filter, isEmpty, own } from "../common/json.js";
import type { DeltaOp, JsonObject } from "../wire.js";

/** A delta step, read flat. */
interface Step {
  insert?: string | JsonObject;
  retain?: number;
  delete?: number;
  attributes?: JsonObject;
}

type Steps = readonly Step[];

function size(step: Step): number {
  return step.retain ?? step.delete ?? (typeof step.insert === "string" ? step.insert.length : 1);
}

function styled(step: Step, attributes: JsonObject | undefined): Step {
  return isEmpty(attributes) ? step : { ...step, attributes };
}

/** Appends in normal form: no empty step, like neighbours joined, an insert before a delete. */
function push(steps: Step[], step: Step): void {
  if (size(step) === 0) return;
  const deletion = step.insert && steps.at(-1)?.delete ? steps.pop() : undefined;
  const last = steps.at(-1);
  let joined: Step | undefined;
  if (last && equal(last.attributes, step.attributes)) {
    if (last.delete && step.delete) joined = { delete: last.delete + step.delete };
    else if (last.retain && step.retain) joined = { ...last, retain: last.retain + step.retain };
    else if (typeof last.insert === "string" && typeof step.insert === "string") {
      joined = { ...last, insert: last.insert + step.insert };
    }
  }
  steps[steps.length - (joined ? 1 : 0)] = joined ?? step;
  if (deletion) steps.push(deletion);
}

function chop(steps: Step[]): DeltaOp[] {
  const last = steps.at(-1);
  if (last?.retain && !last.attributes) steps.pop();
  return steps as DeltaOp[];
}

/** A position in a delta, which past its end retains for ever. */
class Cursor {
  readonly #steps: Steps;
  #index = 0;
  #used = 0;

  constructor(steps: Steps) {
    this.#steps = steps;
  }

  get step(): Step | undefined {
    return this.#steps[this.#index];
  }

  get left(): number {
    return this.step ? size(this.step) - this.#used : Infinity;
  }

  take(wanted = Infinity): Step {
    const { step, left } = this;
    if (!step) return { retain: wanted };
    const [from, units] = [this.#used, Math.min(wanted, left)];
    this.#used = units < left ? from + units : 0;
    if (units === left) this.#index++;
    if (units === size(step)) return step;
    if (typeof step.insert !== "string") {
      return step.delete ? { delete: units } : { ...step, retain: units };
    }
    return { ...step, insert: step.insert.slice(from, from + units) };
  }
}

export function length(text: Steps): number {
  return text.reduce((sum, step) => sum + size(step), 0);
}

/** The characters that a delta inserts, without its embeds. */
export function plain(delta: Steps): string {
  return delta.map((step) => (typeof step.insert === "string" ? step.insert : "")).join("");
}

export function normalize(delta: Steps): DeltaOp[] {
  const steps: Step[] = [];
  for (const step of delta) {
    if (!step.attributes) {
      push(steps, step);
      continue;
    }
    const { attributes, ...bare } = step;
    const kept = bare.insert ? filter(attributes, (_, value) => value !== null) : attributes;
    push(steps, bare.delete ? bare : styled(bare, kept));
  }
  return steps as DeltaOp[];
}

/** One delta with the effect of `first` and then `second`. */
export function compose(first: Steps, second: Steps): DeltaOp[] {
  const [a, b] = [new Cursor(first), new Cursor(second)];
  const steps: Step[] = [];
  while (a.step || b.step) {
    if (b.step?.insert !== undefined) push(steps, b.take());
    else if (a.step?.delete) push(steps, a.take());
    else {
      const units = Math.min(a.left, b.left);
      const [old, change] = [a.take(units), b.take(units)];
      if (change.delete) {
        if (old.retain) push(steps, change);
      } else if (change.attributes) {
        const { attributes, ...bare } = old;
        const merged = { ...attributes, ...change.attributes };
        push(steps, styled(bare, old.retain ? merged : filter(merged, (_, it) => it !== null)));
      } else push(steps, old);
    }
  }
  return chop(steps);
}

/** The attributes that give a run its own back, after `changes` to them. */
function restoring(changes: JsonObject, run: Step): JsonObject {
  const old = (key: string) => own(run.attributes, key) ?? null;
  const changed = Object.keys(changes).filter((key) => !equal(old(key), changes[key]));
  return Object.fromEntries(changed.map((key) => [key, old(key)]));
}

/** The delta that undoes `change` to `text`. Throws if the change does not fit the text. */
export function invert(change: Steps, text: Steps): DeltaOp[] {
  const cursor = new Cursor(text);
  const steps: Step[] = [];
  for (const step of change) {
    if (step.insert !== undefined) {
      push(steps, { delete: size(step) });
      continue;
    }
    for (let wanted = size(step); wanted > 0; ) {
      check(cursor.step, "an offset is past the end of the text");
      const run = cursor.take(wanted);
      const last = typeof run.insert === "string" ? run.insert.charCodeAt(size(run) - 1) : 0;
      check(last < 0xd800 || last > 0xdbff, "an offset is inside a surrogate pair");
      wanted -= size(run);
      const retain = { retain: size(run) };
      push(
        steps,
        step.delete ? run : styled(retain, step.attributes && restoring(step.attributes, run)),
      );
    }
  }
  return chop(steps);
}

/**
 * Rewrites `change` to apply after `against`, a concurrent change to the same text. The one that
 * came first keeps its inserts in front, and its value of a contested attribute.
 */
export function transform(change: Steps, against: Steps, againstCameFirst: boolean): DeltaOp[] {
  const [ours, theirs] = [new Cursor(change), new Cursor(against)];
  const steps: Step[] = [];
  while (ours.step) {
    const inserting = ours.step.insert !== undefined;
    if (theirs.step?.insert !== undefined && (againstCameFirst || !inserting)) {
      push(steps, { retain: size(theirs.take()) });
    } else if (inserting) push(steps, ours.take());
    else {
      const units = Math.min(ours.left, theirs.left);
      const [step, other] = [ours.take(units), theirs.take(units)];
      if (other.delete) continue;
      const kept = (key: string) => !againstCameFirst || own(other.attributes, key) === undefined;
      push(steps, step.delete ? step : styled({ retain: units }, filter(step.attributes, kept)));
    }
  }
  return steps as DeltaOp[];
}

/** A change from one text to another that spares their common start and end. */
export function difference(before: Steps, after: Steps): DeltaOp[] {
  const characters = (text: Steps): Step[] =>
    text.flatMap((run) =>
      typeof run.insert === "string" ? [...run.insert].map((insert) => ({ ...run, insert })) : run,
    );
  const [a, b] = [characters(before), characters(after)];
  const shorter = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < shorter && equal(a[start], b[start])) start++;
  while (start + end < shorter && equal(a.at(-1 - end), b.at(-1 - end))) end++;
  return chop(
    normalize([
      { retain: length(a.slice(0, start)) },
      ...b.slice(start, b.length - end),
      { delete: length(a.slice(start, a.length - end)) },
    ]),
  );
}
