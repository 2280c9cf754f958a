import { connect } from "tenure-client";
    const session = await connect("http://localhost:7700", "contract-7", { name: "Ada" });
const element = document.getElementById("app") as HTMLElement;
const yourSchema = new Schema({ nodes: {
    doc: { content: "block+" },
    paragraph: { group: "block", content: "text*", toDOM: () => ["p", 0] },
    text: {},
  } });
import { baseKeymap } from "prosemirror-commands";
import { keymap } from "prosemirror-keymap";
import { Schema } from "prosemirror-model";
import { EditorState } from "prosemirror-state";
import { EditorView } from "prosemirror-view";
import { tenure, tenureSchema } from "tenure-client/prosemirror";
import "tenure-client/prosemirror/style.css";

const schema = new Schema(tenureSchema(yourSchema.spec));
const plugins = [tenure({ session, root: "w1" }), keymap(baseKeymap)];
new EditorView(element, { state: EditorState.create({ schema, plugins }) });


