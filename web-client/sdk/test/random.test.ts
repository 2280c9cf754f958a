// Several clients edit, lock, undo and lose their links at random. A seed fixes their choices, but
// not the network's timing. `TENURE_SEED=N` runs one seed, and `TENURE_SEEDS=N` that many.

import { setImmediate, setTimeout } from "node:timers/promises";
import type { Lock, Node, Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import type { Relay } from "../../testing/relay.js";
import { equal } from "../src/common/json.js";
import { Tree } from "../src/document/tree.js";
import { characters, Dice } from "./dice.js";
import { sharedServer, type, until } from "./support.js";
import { forgetPosition, type Raw, tapped } from "./tap.js";

const open = sharedServer();
const { TENURE_SEED, TENURE_SEEDS = "6" } = process.env;
const SEEDS = TENURE_SEED ? [Number(TENURE_SEED)] : [...Array(Number(TENURE_SEEDS)).keys()];
const STEPS = 500;

/** Each marked edit writes a character that no other does, by which it is found in the log. */
const FIRST_MARK = 0x20000;
const MARKS = /[\u{20000}-\u{2ffff}]/gu;

interface Marked {
  outcome?: "stored" | "refused";
  refusals: number;
  /** For a text that does not merge: the node as its author saw it. */
  seen?: Node;
  /** Whether its author deleted it while it was unsent, so that the two may have cancelled out. */
  erased?: boolean;
  /** How often a stored undo or redo has written it again. */
  rewrites: number;
}

function marksIn(value: unknown): string[] {
  return JSON.stringify(value ?? null).match(MARKS) ?? [];
}

class Actor {
  readonly faults: unknown[] = [];
  readonly promises: Promise<unknown>[] = [];
  readonly #locks: Lock[] = [];
  /** Follows the `change` events alone, as an editor does. */
  readonly #mirror: Tree;

  constructor(
    readonly session: Session,
    readonly link: Relay,
    readonly dice: Dice,
    readonly marked: Map<string, Marked>,
  ) {
    this.#mirror = new Tree(session.nodes());
    session.on("error", (error) => this.faults.push(error));
    session.on("change", ({ ops, origin, cause }) => {
      this.#mirror.apply(ops);
      if (!equal(this.#mirror.subtree("root"), session.nodes())) this.faults.push({ cause, ops });
      if (cause === "undo" || cause === "redo") (origin as string[]).push(...marksIn(ops));
    });
    session.on("refused", ({ origin, error }) => {
      if (["bad_request", "rate_limited", "unknown_outcome"].includes(error.code)) {
        this.faults.push(error);
      }
      const edit = marked.get(origin as string);
      if (edit) edit.refusals++;
    });
  }

  act(): void {
    const roll = this.dice.below(100);
    if (roll < 58) this.#edit();
    else if (roll < 68) this.#travel();
    else if (roll < 84) this.#lock();
    else if (roll < 87) this.link.stall(this.dice.pick(["up", "down"]));
    else if (roll < 88) this.link.cut();
    else this.link.flow();
  }

  stop(): void {
    this.link.flow();
    for (const lock of this.#locks) this.promises.push(lock.release());
  }

  #edit(): void {
    const { session, dice, marked } = this;
    const mark = String.fromCodePoint(FIRST_MARK + marked.size);
    const [node, other] = [dice.pick(session.nodes()), dice.pick(session.nodes())];
    const ops = this.#operations(node, other, mark);
    const edit: Marked = { refusals: 0, rewrites: 0 };
    if (ops[0]?.op === "text" && node.kind !== "note") edit.seen = node;
    marked.set(mark, edit);
    const lock = dice.below(4) ? undefined : this.#locks.at(-1);
    const outcome = (lock ?? session).edit(ops, { origin: mark, undo: dice.below(10) > 0 });
    for (const old of marksIn(node.text)) {
      const earlier = marked.get(old) as Marked;
      if (!earlier.outcome && !session.plainText(node.id).includes(old)) earlier.erased = true;
    }
    const settle = (result: Marked["outcome"]) => () => Object.assign(edit, { outcome: result });
    this.promises.push(outcome.then(settle("stored"), settle("refused")));
  }

  #operations(node: Node, other: Node, mark: string): Op[] {
    const { session, dice } = this;
    const { id } = node;
    const signed: Op = { op: "set", node: id, props: { [dice.pick(["x", "y"])]: mark } };
    const at = dice.pick(["start", "end", { after: other.id }, { before: other.id }] as const);
    const parent = other.parent ?? "root";
    const kind = dice.pick(["note", "paragraph"]);
    const roll = dice.below(20);
    if (roll < 3 || id === "root")
      return [{ op: "insert", node: `new-${this.marked.size}`, parent, kind, at, text: mark }];
    if (roll < 5) return [signed];
    if (roll < 6) return [{ op: "add", node: id, key: "n", by: 1 }, signed];
    const below = session.nodes(id);
    if (roll < 8 && !below.includes(other))
      return [{ op: "move", node: id, parent: dice.pick([parent, other.id]), at }, signed];
    if (roll < 9 && below.length < 4) return [signed, { op: "remove", node: id }];
    if (roll < 12)
      return [{ op: "text", node: id, delta: [{ insert: mark }, ...dice.change(node.text)] }];
    const before = characters(node.text);
    return type(id, before.slice(0, dice.below(before.length + 1)).join("").length, mark);
  }

  #travel(): void {
    const origin: string[] = [];
    const outcome = this.session[this.dice.below(3) ? "undo" : "redo"]({ origin });
    const count = () => {
      for (const mark of origin) (this.marked.get(mark) as Marked).rewrites++;
    };
    this.promises.push(outcome.then(count, () => {}));
  }

  #lock(): void {
    const { session, dice } = this;
    if (this.#locks.length > dice.below(3)) {
      this.promises.push((this.#locks.shift() as Lock).release());
      return;
    }
    const lock = session.optimisticLock(dice.pick(session.nodes().slice(-8)).id, {
      via: dice.pick(["explicit", "explicit", "selection", "key"]),
      wait: dice.pick([false, true, 20]),
      preempt: dice.below(5) === 0,
      owner: dice.below(6) ? undefined : "job",
    });
    this.#locks.push(lock);
    this.promises.push(lock.granted.catch(() => {}));
  }
}

test.each(SEEDS)(
  "seed %i: all end equal, with each edit applied once or handed back",
  async (seed) => {
    const room = await open();
    const [dice, marked, log] = [
      new Dice(seed),
      new Map<string, Marked>(),
      new Map<number, Op[]>(),
    ];
    const received = ({ type, seq, ops }: Raw) => void (type === "edited" && log.set(seq, ops));
    const watcher = await room.join("Watcher", tapped({ received }));
    const replay = new Tree(watcher.nodes());
    const actors: Actor[] = [];
    for (const name of ["Ada", "Bob", "Cy"]) {
      const options = name === "Cy" ? tapped({ hello: forgetPosition }) : {};
      actors.push(new Actor(...(await room.joinFar(name, options)), dice, marked));
    }

    for (let step = 1; step <= STEPS; step++) {
      dice.pick(actors).act();
      if (dice.below(3) === 0) await (dice.below(2) ? setImmediate() : setTimeout(1));
      if (step % 100 > 0) continue;
      for (const { link } of actors) link.flow();
      await until(() => actors.every(({ session }) => session.status === "online"));
    }
    for (const actor of actors) actor.stop();
    await Promise.all(actors.flatMap(({ promises }) => promises));
    await room.agree(watcher, ...actors.map(({ session }) => session));
    await expect.poll(() => room.locks()).toEqual([]);
    await expect.poll(() => actors.flatMap(({ session }) => session.locks.all())).toEqual([]);
    expect(actors.flatMap(({ faults }) => faults)).toEqual([]);

    const writes = new Map<string, number>();
    for (const ops of log.values()) {
      for (const mark of marksIn(ops)) {
        const { seen } = marked.get(mark) as Marked;
        const unseen = seen && !writes.has(mark) && !equal(replay.node(seen.id)?.text, seen.text);
        expect(unseen, `${mark} landed on text that its author had not seen`).toBeFalsy();
        writes.set(mark, (writes.get(mark) ?? 0) + 1);
      }
      replay.apply(ops);
    }
    for (const [mark, { outcome, refusals, erased, rewrites }] of marked) {
      const stored = Number(outcome === "stored");
      const originals = (writes.get(mark) ?? 0) - rewrites;
      expect(refusals, mark).toBe(1 - stored);
      expect(erased ? [0, stored] : [stored], mark).toContain(originals);
    }
    const outcomes = new Set([...marked.values()].map(({ outcome }) => outcome));
    expect(outcomes).toEqual(new Set(["stored", "refused"]));
  },
);
