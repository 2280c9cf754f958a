// Several clients edit, comment, suggest, decide and lose their links at random. A seed fixes their
// choices, but not the network's timing. `TENURE_SEED=N` runs one seed, and `TENURE_SEEDS=N` that many.

import { setImmediate } from "node:timers/promises";
import type { Draft, Node, Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import type { Relay } from "../../../testing/relay.js";
import { compose, deltaLength, normalize } from "../../src/document/delta.js";
import { Tree } from "../../src/document/tree.js";
import { characters, Dice } from "../dice.js";
import { sharedServer, type } from "../support.js";
import { forgetPosition, type Raw, tapped } from "../tap.js";
import { agree, erase } from "./support.js";

const open = sharedServer();
const { TENURE_SEED, TENURE_SEEDS = "4" } = process.env;
const SEEDS = TENURE_SEED ? [Number(TENURE_SEED)] : [...Array(Number(TENURE_SEEDS)).keys()];
const STEPS = 400;
/** Each comment and each key of a draft is a character that nothing else has. */
const FIRST_MARK = 0x4e00;

class Actor {
  readonly faults: unknown[] = [];
  readonly #draft: Draft;

  constructor(
    readonly session: Session,
    readonly link: Relay,
    readonly dice: Dice,
    readonly marks: string[],
  ) {
    this.#draft = session.suggestions.draft();
    session.on("error", (error) => this.faults.push(error));
    session.on("refused", ({ error }) => error.code === "bad_request" && this.faults.push(error));
    session.on("change", () => this.#checkFit());
    session.on("annotations", () => this.#checkFit());
  }

  act(step: number): void {
    const { session, dice } = this;
    const roll = dice.below(100);
    const node = dice.pick(session.nodes());
    const suggestion = dice.pick(session.suggestions.list())?.suggestion;
    const comment = dice.pick(session.comments.list())?.comment;
    if (roll < 22) session.edit(this.#operations(node, `e${step}`));
    else if (roll < 30) this.#carry(node, `e${step}`);
    else if (roll < 35) session[dice.below(3) ? "undo" : "redo"]();
    else if (roll < 45) this.#comment(node);
    else if (roll < 48 && comment) session.comments.reply(comment, this.#mark());
    else if (roll < 49 && comment) session.comments.update(comment, { resolved: true });
    else if (roll < 51 && comment) session.comments.remove(comment);
    else if (roll < 61) session.suggestions.add(this.#operations(node, `s${step}`));
    else if (roll < 74) this.#type(node);
    else if (roll < 80 && suggestion)
      session.suggestions.accept(suggestion).catch(this.#noteBadRequest);
    else if (roll < 83 && suggestion) session.suggestions.reject(suggestion);
    else if (roll < 86) this.link.stall(dice.pick(["up", "down"]));
    else if (roll < 87) this.link.cut();
    else this.link.flow();
  }

  readonly #noteBadRequest = (error: { code: string }) =>
    error.code === "bad_request" && this.faults.push(error);

  /** Every range and every open suggestion must fit the tree that is shown with them. */
  #checkFit(): void {
    const { session } = this;
    const tree = new Tree(session.nodes());
    for (const { node, range } of session.comments.list()) {
      if (range && range[1] > deltaLength(tree.node(node)?.text ?? []))
        this.faults.push({ node, range });
    }
    for (const { state, ops } of session.suggestions.list()) {
      // Two moves can make a cycle, which only an accept finds.
      if (state === "open")
        tree.tryOut(
          ops.filter(({ op }) => op !== "move"),
          () => {},
        );
    }
  }

  #mark(): string {
    return this.marks[
      this.marks.push(String.fromCodePoint(FIRST_MARK + this.marks.length)) - 1
    ] as string;
  }

  #offsetIn({ text }: Node): number {
    const all = characters(text);
    return all.slice(0, this.dice.below(all.length + 1)).join("").length;
  }

  #rangeIn(node: Node): [number, number] | undefined {
    const [start = 0, end = 0] = [this.#offsetIn(node), this.#offsetIn(node)].sort((a, b) => a - b);
    return start < end ? [start, end] : undefined;
  }

  #comment(node: Node): void {
    this.session.comments.add({ node: node.id, range: this.#rangeIn(node), text: this.#mark() });
  }

  /** Adds a key to the draft's first insertion. */
  #type(node: Node): void {
    const [op, ...others] = this.#draft.ops;
    if (op?.op !== "text")
      return void this.#draft.set(type(node.id, this.#offsetIn(node), this.#mark()));
    const index = op.delta.findIndex((step) => "insert" in step) + 1;
    const delta = [...op.delta.slice(0, index), { insert: this.#mark() }, ...op.delta.slice(index)];
    this.#draft.set([{ ...op, delta }, ...others]);
  }

  /** Moves some text to a new node or into another, and may remove the node that it was in. */
  #carry(node: Node, id: string): void {
    const { session, dice } = this;
    const [range, other] = [this.#rangeIn(node), dice.pick(session.nodes())];
    if (!range || !node.parent) return;
    const [start, end] = range;
    const cut = [
      { delete: start },
      { retain: end - start },
      { delete: deltaLength(node.text) - end },
    ];
    const text = compose(node.text, normalize(cut));
    const isNew = other === node || dice.below(2) === 0;
    const [to, at] = isNew ? [id, 0] : [other.id, this.#offsetIn(other)];
    const arrival: Op = isNew
      ? {
          op: "insert",
          node: id,
          parent: node.parent,
          kind: node.kind,
          at: { after: node.id },
          text,
        }
      : { op: "text", node: to, delta: [{ retain: at }, ...text] };
    const removes = session.childIds(node.id).length === 0 && dice.below(3) === 0;
    const leaving: Op[] = removes
      ? [{ op: "remove", node: node.id }]
      : erase(node.id, start, end - start);
    session.edit([arrival, ...leaving], { carried: [{ from: node.id, range, to, at }] });
  }

  #operations(node: Node, id: string): Op[] {
    const { session, dice } = this;
    const other = dice.pick(session.nodes());
    const at = dice.pick(["start", "end", { after: other.id }, { before: other.id }] as const);
    const parent = other.parent ?? "root";
    const roll = dice.below(20);
    const below = session.nodes(node.id);
    if (roll < 3 || !node.parent) {
      return [
        {
          op: "insert",
          node: id,
          parent,
          kind: dice.pick(["note", "paragraph"]),
          at,
          text: "some more",
        },
      ];
    }
    if (roll < 5) return [{ op: "set", node: node.id, props: { [dice.pick(["x", "y"])]: id } }];
    if (roll < 6) return [{ op: "add", node: node.id, key: "n", by: 1 }];
    if (roll < 8 && !below.includes(other))
      return [{ op: "move", node: node.id, parent: dice.pick([parent, other.id]), at }];
    if (roll < 10 && below.length < 4) return [{ op: "remove", node: node.id }];
    if (roll < 15)
      return [{ op: "text", node: node.id, delta: [...dice.change(node.text), { insert: "z" }] }];
    return type(node.id, this.#offsetIn(node), "words");
  }
}

test.each(SEEDS)(
  "every client has the server's ranges and operations, and no key is lost, seed %i",
  async (seed) => {
    const room = await open();
    const dice = new Dice(seed);
    const marks: string[] = [];
    const actors: Actor[] = [];
    const stored = new Map<string, number>();
    let suggestedText = "";
    const received = (message: Raw) => {
      if (message.type === "comment")
        stored.set(message.comment.text, (stored.get(message.comment.text) ?? 0) + 1);
      if (message.type === "suggestion") suggestedText += JSON.stringify(message.suggestion.ops);
      return undefined;
    };
    const witness = await room.join("Witness", tapped({ received }));
    for (const name of ["Ada", "Bob", "Cy"]) {
      const [session, link] = await room.joinFar(
        name,
        tapped(name === "Cy" ? { hello: forgetPosition } : {}),
      );
      actors.push(new Actor(session, link, dice, marks));
    }
    for (let step = 0; step < STEPS; step++) {
      dice.pick(actors).act(step);
      if (dice.below(3) === 0) await (dice.below(3) ? setImmediate() : witness.sync());
    }
    for (const { link } of actors) link.flow();
    await agree(room, witness, ...actors.map(({ session }) => session));

    const entries = actors.flatMap(({ session }) => session.handedBack);
    const handedBack = entries.map(({ text }) => text).join();
    expect(actors.flatMap(({ faults }) => faults)).toEqual([]);
    expect(entries.filter(({ error }) => error.code === "bad_request")).toEqual([]);
    expect([...stored].filter(([, count]) => count > 1)).toEqual([]);
    expect(
      marks.filter(
        (it) => !stored.has(it) && !suggestedText.includes(it) && !handedBack.includes(it),
      ),
    ).toEqual([]);
    expect(witness.comments.list().length * witness.suggestions.list().length).toBeGreaterThan(0);
  },
);
