// The baseline: the editor page's Tiptap, extensions and styles, with no session. Its header is
// empty, and as high as the query says. Each message on its socket is text to insert.

import { EditorContent, useEditor } from "@tiptap/react";
import { type ReactNode, StrictMode, useEffect } from "react";
import { createRoot } from "react-dom/client";
import { EDITING_EXTENSIONS, editorProps } from "../../src/editor/text-options.js";
import "../../src/shell/tokens.css";
import "../../src/shell/base.css";
import "../../src/shell/shell.css";
import "../../src/editor/prose.css";
import "../../src/editor/editor.css";

export interface Insertion {
  pos: number;
  text: string;
}

function PlainPage(): ReactNode {
  const editor = useEditor({
    immediatelyRender: false,
    extensions: EDITING_EXTENSIONS,
    editorProps: editorProps("Text"),
  });
  useEffect(() => {
    if (!editor) return;
    const socket = new WebSocket(location.href.replace("http", "ws"));
    socket.onmessage = ({ data }) => {
      const { pos, text }: Insertion = JSON.parse(data);
      editor.view.dispatch(editor.state.tr.insertText(text, pos));
    };
    return () => socket.close();
  }, [editor]);
  return (
    <div className="page">
      <header style={{ height: Number(new URLSearchParams(location.search).get("header")) }} />
      <main>
        <div className="workspace">
          <div className="windows">
            <section className="window card">
              <div className="prose">
                <EditorContent editor={editor} />
              </div>
            </section>
          </div>
        </div>
      </main>
    </div>
  );
}

createRoot(document.getElementById("app") as HTMLElement).render(
  <StrictMode>
    <PlainPage />
  </StrictMode>,
);
