// Another application's page: plain ProseMirror on w1, and Tiptap under StrictMode on w2.

import { baseKeymap, setBlockType } from "@tiptap/pm/commands";
import { keymap } from "@tiptap/pm/keymap";
import { type NodeType, Schema } from "@tiptap/pm/model";
import { EditorState } from "@tiptap/pm/state";
import { EditorView } from "@tiptap/pm/view";
import { EditorContent, useEditor } from "@tiptap/react";
import { BubbleMenu } from "@tiptap/react/menus";
import { StarterKit } from "@tiptap/starter-kit";
import { type ReactNode, StrictMode, useEffect, useState } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { requestBlock, tenure, tenureSchema } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { TenureProvider, useSession } from "tenure-client/react";

const basic = new Schema({
  nodes: {
    doc: { content: "block+" },
    paragraph: { group: "block", content: "text*", toDOM: () => ["p", 0] },
    title: { group: "block", content: "text*", toDOM: () => ["h1", 0] },
    text: {},
  },
});
const schema = new Schema(tenureSchema(basic.spec));

function Editors(): ReactNode {
  const session = useSession();
  useEffect(() => {
    const keys = keymap({ ...baseKeymap, F2: setBlockType(schema.nodes.title as NodeType) });
    const state = EditorState.create({ schema, plugins: [tenure({ session, root: "w1" }), keys] });
    const view = new EditorView(document.body, { state, attributes: { id: "plain" } });
    // A new state, as an application makes to load a document, must not wipe the session's.
    Object.assign(window, {
      renewState: () => view.updateState(EditorState.create({ schema, plugins: state.plugins })),
    });
    return () => view.destroy();
  }, [session]);
  const editor = useEditor({
    extensions: [
      StarterKit.configure({ undoRedo: false, trailingNode: false }),
      Tenure.configure({ session, root: "w2" }),
    ],
  });
  const [hasMenu, setHasMenu] = useState(false);
  const toggleMenu = () => {
    flushSync(() => setHasMenu(!hasMenu));
    editor.commands.insertContent(hasMenu ? "-" : "+");
  };
  const button = (label: string, onClick: () => void) => (
    <button type="button" onMouseDown={(event) => event.preventDefault()} onClick={onClick}>
      {label}
    </button>
  );
  return (
    <>
      {button("Menu", toggleMenu)}
      {button("Request", () => requestBlock(editor.view, "q2"))}
      <EditorContent editor={editor} />
      {hasMenu && <BubbleMenu editor={editor}>Bubble</BubbleMenu>}
    </>
  );
}

const [server = "", session = ""] = location.hash.slice(1).split(",");
createRoot(document.getElementById("app") as HTMLElement).render(
  <StrictMode>
    <TenureProvider server={server} session={session} name="Ada">
      <Editors />
    </TenureProvider>
  </StrictMode>,
);
