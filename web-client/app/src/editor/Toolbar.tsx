import { type Editor, useEditorState } from "@tiptap/react";
import {
  Bold,
  Code,
  Italic,
  Link,
  List,
  ListOrdered,
  type LucideIcon,
  Redo2,
  Strikethrough,
  TextQuote,
  Undo2,
} from "lucide-react";
import { type ReactNode, useState } from "react";
import { undoOrRedo } from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { toast } from "../shell/Toasts.js";
import { safeAddress } from "./links.js";
import { noticesFor } from "./notices.js";

type Chain = ReturnType<Editor["chain"]>;
type Toggle = [name: string, label: string, icon: LucideIcon, run: (chain: Chain) => Chain];

const MARKS: Toggle[] = [
  ["bold", "Bold", Bold, (chain) => chain.toggleBold()],
  ["italic", "Italic", Italic, (chain) => chain.toggleItalic()],
  ["strike", "Strikethrough", Strikethrough, (chain) => chain.toggleStrike()],
  ["code", "Code", Code, (chain) => chain.toggleCode()],
];

const WRAPPERS: Toggle[] = [
  ["bulletList", "Bulleted list", List, (chain) => chain.toggleBulletList()],
  ["orderedList", "Numbered list", ListOrdered, (chain) => chain.toggleOrderedList()],
  ["blockquote", "Quote", TextQuote, (chain) => chain.toggleBlockquote()],
];

const TYPES: Record<string, [name: string, attrs?: { level: number }]> = {
  Text: ["paragraph"],
  "Heading 1": ["heading", { level: 1 }],
  "Heading 2": ["heading", { level: 2 }],
  "Heading 3": ["heading", { level: 3 }],
  "Code block": ["codeBlock"],
};

const NAMES = ["link", ...[...MARKS, ...WRAPPERS].map(([name]) => name)];

/** Formatting for `editor`, and the tools that span the session's windows: undo, and `children`. */
export function Toolbar(props: { editor: Editor | null; children: ReactNode }): ReactNode {
  const { editor, children } = props;
  const session = useSession();
  const [linking, setLinking] = useState(false);
  const shown = useEditorState({
    editor,
    selector: () => ({
      active: NAMES.filter((name) => editor?.isActive(name)),
      type: Object.entries(TYPES).find(([, type]) => editor?.isActive(...type))?.[0],
    }),
  });
  const run = (command: (chain: Chain) => Chain) => editor && command(editor.chain().focus()).run();
  const step = (direction: "undo" | "redo") =>
    undoOrRedo(direction, { session, ...noticesFor(session) });

  const button = (label: string, Icon: LucideIcon, onClick: () => void, name?: string) => (
    <button
      key={label}
      type="button"
      className="button quiet icon"
      aria-label={label}
      title={label}
      aria-pressed={name === undefined ? undefined : (shown?.active.includes(name) ?? false)}
      disabled={name !== undefined && !editor}
      // The caret stays in the text.
      onMouseDown={(event) => event.preventDefault()}
      onClick={onClick}
    >
      <Icon />
    </button>
  );
  const toggle = ([name, label, icon, command]: Toggle) =>
    button(label, icon, () => run(command), name);

  const setLink = (fields: FormData) => {
    const typed = String(fields.get("href")).trim();
    const href = safeAddress(typed);
    setLinking(false);
    if (typed === "") run((chain) => chain.extendMarkRange("link").unsetLink());
    else if (!href) toast("A link must be a web or a mail address.");
    else if (editor?.state.selection.empty && !editor.isActive("link")) {
      const marks = [{ type: "link", attrs: { href } }];
      run((chain) => chain.insertContent({ type: "text", text: typed, marks }));
    } else run((chain) => chain.extendMarkRange("link").setLink({ href }));
  };

  return (
    <div className="tools">
      {button("Undo", Undo2, () => step("undo"))}
      {button("Redo", Redo2, () => step("redo"))}
      {children}
      <hr />
      <select
        aria-label="Block type"
        disabled={!editor}
        value={shown?.type ?? "Text"}
        onChange={({ target }) => {
          const type = TYPES[target.value];
          if (type) run((chain) => chain.setNode(...type));
        }}
      >
        {Object.keys(TYPES).map((label) => (
          <option key={label}>{label}</option>
        ))}
      </select>
      <hr />
      {MARKS.map(toggle)}
      {button("Link", Link, () => setLinking(true), "link")}
      <hr />
      {WRAPPERS.map(toggle)}
      {linking && (
        <Dialog title="Link" action="Apply" onSubmit={setLink} onClose={() => setLinking(false)}>
          <label className="field">
            Address, or nothing to remove the link
            <input name="href" defaultValue={safeAddress(editor?.getAttributes("link").href)} />
          </label>
        </Dialog>
      )}
    </div>
  );
}
