// A ProseMirror editor on release 1's SDK and binding, whose schema knows only paragraphs.

import { Schema } from "prosemirror-model";
import { EditorState } from "prosemirror-state";
import { EditorView } from "prosemirror-view";
import { connect } from "../../../../tests/released/client-1/index.js";
import { tenure, tenureSchema } from "../../../../tests/released/client-1/prosemirror/index.js";

const paragraphs = new Schema({
  nodes: {
    doc: { content: "block+" },
    paragraph: { group: "block", content: "inline*", toDOM: () => ["p", 0] },
    text: { group: "inline" },
  },
});

const given = new URLSearchParams(location.hash.slice(1));
const session = await connect(`${given.get("server")}`, `${given.get("session")}`, { name: "Old" });
session.on("status", (status) => console.error(`${status}: ${session.error}`));
const state = EditorState.create({
  schema: new Schema(tenureSchema(paragraphs.spec)),
  plugins: [tenure({ session, root: "w1", onRefused: ({ error }) => console.error(`${error}`) })],
});
new EditorView(document.getElementById("app"), {
  state,
  attributes: { style: "white-space: pre-wrap" },
});
