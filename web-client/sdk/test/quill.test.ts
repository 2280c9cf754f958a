// The server's text operations and the client's, each against quill-delta on the same cases.

import Delta from "quill-delta";
import type { DeltaOp, Op } from "tenure-client";
import { expect, test } from "vitest";
import { compose, diffText, invert, normalize, transform } from "../src/document/delta.js";
import { Dice } from "./dice.js";
import { sharedServer } from "./support.js";
import { type Raw, tapped } from "./tap.js";

const open = sharedServer();

function quill(steps: readonly DeltaOp[]): Delta {
  return steps.reduce((delta, step) => delta.push(step), new Delta());
}

function opsOf(delta: Delta): DeltaOp[] {
  return delta.chop().ops as DeltaOp[];
}

/** A text, a change to it, and two more changes in a row that are concurrent with the first. */
const cases = Array.from({ length: 1500 }, (_, seed) => {
  const dice = new Dice(seed);
  const text = quill(Array.from({ length: dice.below(6) }, () => dice.insert()));
  const change = (to: Delta) => quill(dice.change(to.ops as DeltaOp[]));
  const [first, second] = [change(text), change(text)];
  return { node: `case-${seed}`, text, first, second, third: change(text.compose(second)) };
});

test("the client composes, inverts and transforms as quill-delta does", () => {
  for (const { node, text, first, second, third } of cases) {
    const [t, a, b, c] = [text, first, second, third].map(({ ops }) => ops as DeltaOp[]) as [
      DeltaOp[],
      DeltaOp[],
      DeltaOp[],
      DeltaOp[],
    ];
    const changed = opsOf(text.compose(first));
    expect(normalize(a), node).toEqual(a);
    expect(compose(t, a), node).toEqual(changed);
    expect(compose(b, c), node).toEqual(opsOf(second.compose(third)));
    expect(opsOf(quill(changed).compose(quill(invert(a, t)))), node).toEqual(t);
    expect(compose(t, diffText(t, changed)), node).toEqual(changed);
    for (const priority of [true, false]) {
      expect(opsOf(quill(transform(b, a, priority))), node).toEqual(
        opsOf(first.transform(second, priority)),
      );
    }
  }
});

test("the server applies, undoes and transforms as quill-delta does", async () => {
  const room = await open();
  const { server, name } = room;
  let last: Raw = {};
  const received = (message: Raw) => {
    last = message.type === "edited" ? message : last;
    return undefined;
  };
  const watcher = await room.join("Watcher", tapped({ received }));
  const change = (node: string, { ops }: Delta): Op => ({
    op: "text",
    node,
    delta: ops as DeltaOp[],
  });
  const texts = async () =>
    (await server.read(name)).nodes.slice(-cases.length).map(({ text }) => text);

  const inserts = cases.map(
    ({ node, text }): Op => ({
      op: "insert",
      node,
      parent: "root",
      kind: "note",
      text: opsOf(text),
    }),
  );
  const { seq: base } = await server.edit(name, inserts);
  const firsts = cases.map(({ node, first }) => change(node, first));
  // The last operation fails, so the server takes all the others back by their inverses.
  await expect(server.edit(name, [...firsts, { op: "remove", node: "nope" }])).rejects.toThrow(
    "missing",
  );
  expect(await texts()).toEqual(cases.map(({ text }) => opsOf(text)));
  await server.edit(name, firsts);
  expect(await texts()).toEqual(cases.map(({ text, first }) => opsOf(text.compose(first))));

  const ops = cases.flatMap(({ node, second, third }) => [
    change(node, second),
    change(node, third),
  ]);
  await server.http("POST", `/v1/sessions/${name}/edits`, { ops, base });
  await room.agree(watcher);
  const merged = cases.map(({ text, first, second, third }) => {
    const steps = [
      first.transform(second, true),
      second.transform(first, false).transform(third, true),
    ];
    return { steps, text: steps.reduce((sum, step) => sum.compose(step), text.compose(first)) };
  });
  expect(last.ops.map(({ delta }: Raw) => opsOf(quill(delta)))).toEqual(
    merged.flatMap(({ steps }) => steps.map(opsOf)),
  );
  expect(await texts()).toEqual(merged.map(({ text }) => opsOf(text)));
});
