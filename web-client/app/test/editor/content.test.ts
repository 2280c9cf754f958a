// The server's formats beside the real editor.

import type { JSONContent } from "@tiptap/react";
import { expect, test } from "vitest";
import { Dice } from "../../../sdk/test/dice.js";
import { randomDocument } from "./documents.js";
import {
  agree,
  type EditorElement,
  type Room,
  sharedBrowser,
  sharedServer,
  stored,
  Tab,
} from "./support.js";

const open = sharedServer();
sharedBrowser();

const SEEDS = Array.from({ length: 25 }, (_, seed) => seed);

async function content(room: Room, format: string, body?: string): Promise<string> {
  const url = `${room.server.url}/v1/sessions/${room.name}/content?format=${format}`;
  const response = await fetch(url, { method: body === undefined ? "GET" : "PUT", body });
  const text = await response.text();
  expect(response.status, text).toBe(200);
  return text;
}

const shown = (tab: Tab) => tab.text.evaluate(({ editor }: EditorElement) => editor.getJSON());

/** Fails if the schema does not allow the document. */
function asEditorReads(tab: Tab, json: JSONContent): Promise<JSONContent> {
  return tab.text.evaluate(({ editor }: EditorElement, json) => {
    const doc = editor.schema.nodeFromJSON(json);
    doc.check();
    return doc.toJSON();
  }, json);
}

const withoutIds = (json: unknown) =>
  JSON.parse(JSON.stringify(json, (key, value) => (key === "nodeId" ? undefined : value)));

/** The server's JSON is the editor's, and putting back the editor's changes nothing. */
async function expectSameJson(room: Room, tab: Tab): Promise<void> {
  await agree(room, tab);
  const json = await shown(tab);
  expect(await asEditorReads(tab, JSON.parse(await content(room, "prosemirror")))).toEqual(json);
  const reply = await content(room, "prosemirror", JSON.stringify(json));
  expect(JSON.parse(reply).changed).toEqual([]);
}

test("what the editor stores goes out as its own JSON, and comes in as the same nodes", async () => {
  const [room, copy] = [await open(), await open()];
  const ada = await Tab.open(room, "Ada");
  const contentOf = async (of: Room) =>
    (await stored(of)).map(({ kind, props, text }) => ({ kind, props, text }));
  for (const seed of SEEDS) {
    const json = await asEditorReads(ada, randomDocument(new Dice(seed)));
    await ada.text.evaluate(({ editor }: EditorElement, json) => {
      editor.commands.setContent(json);
    }, json);
    await expectSameJson(room, ada);
    await content(copy, "prosemirror", JSON.stringify(withoutIds(await shown(ada))));
    expect(await contentOf(copy), `seed ${seed}`).toEqual(await contentOf(room));
  }
});

test("what is put as JSON or Markdown shows in an open editor as the server has it", async () => {
  const [room, source] = [await open(), await open()];
  const ada = await Tab.open(room, "Ada");
  for (const seed of SEEDS) {
    const json = await asEditorReads(ada, randomDocument(new Dice(100 + seed)));
    await content(room, "prosemirror", JSON.stringify(json));
    await expectSameJson(room, ada);
    expect(withoutIds(await shown(ada)), `seed ${seed}`).toEqual(withoutIds(json));

    await content(source, "prosemirror", JSON.stringify(randomDocument(new Dice(200 + seed))));
    await content(room, "markdown", await content(source, "markdown"));
    await expectSameJson(room, ada);
  }
});
