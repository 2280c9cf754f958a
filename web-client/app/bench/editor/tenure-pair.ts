// Ada and Bob at the editor page, each holding a paragraph.

import type { Op } from "tenure-client";
import { expect } from "vitest";
import { agree, type Room, Tab, type } from "../../test/editor/support.js";
import { PARAGRAPHS, SENTENCE } from "../support.js";
import { CARETS, type Pair, SIDES } from "./pair.js";

/** A room starts with two paragraphs. */
const FIRST_ADDED = 2;
const TYPED_IN = `b${CARETS.local}`;

/** Half are comments, and half suggestions. The paragraphs around the typist's have their share. */
async function annotate(room: Room, count: number): Promise<void> {
  const cy = await room.join("Cy");
  const nodes = cy.childIds("w1").filter((id) => id.startsWith("b") && id !== TYPED_IN);
  for (let index = 0; index < count; index++) {
    const [node = "", at] = [
      nodes[index % nodes.length],
      4 + 20 * Math.floor(index / nodes.length),
    ];
    if (index % 2 === 0) cy.comments.add({ node, range: [at, at + 8], text: "Is this right?" });
    else cy.suggestions.add(type(node, at, "really "));
    if (index % 100 === 0) await cy.settled();
  }
  await cy.settled();
  expect(cy.comments.list().length + cy.suggestions.list().length).toBe(count);
  cy.close();
}

export async function tenurePair(room: Room, annotations = 0): Promise<Pair> {
  const ops = Array.from({ length: PARAGRAPHS - FIRST_ADDED }, (_, index): Op => {
    const node = `b${FIRST_ADDED + index}`;
    return { op: "insert", node, parent: "w1", kind: "paragraph", text: SENTENCE };
  });
  await room.server.edit(room.name, ops);
  await annotate(room, annotations);
  const tabs = { local: await Tab.open(room, "Ada"), remote: await Tab.open(room, "Bob") };
  for (const side of SIDES) {
    const { text } = tabs[side];
    await tabs[side].hold(`b${CARETS[side]}`);
    await text
      .locator(".tenure-own")
      .evaluate((block) => block.scrollIntoView({ block: "center" }));
    if (annotations > 0) await text.locator(".tenure-own + * [data-annotation]").first().waitFor();
  }
  return {
    pages: { local: tabs.local.page, remote: tabs.remote.page },
    press: (key) => tabs.local.type(key),
    async expectText(insert) {
      const block = (await agree(room, tabs.local, tabs.remote)).find(({ id }) => id === TYPED_IN);
      expect(block?.text).toEqual([{ insert }]);
    },
  };
}
