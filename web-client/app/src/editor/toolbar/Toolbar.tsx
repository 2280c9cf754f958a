import {
  Bold,
  Code,
  Ellipsis,
  Italic,
  List,
  ListOrdered,
  ListTodo,
  type LucideIcon,
  Redo2,
  Strikethrough,
  Subscript,
  Superscript,
  TextQuote,
  Underline,
  Undo2,
} from "lucide-react";
import { type ReactNode, useRef, useState } from "react";
import { undoOrRedo } from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { BlockHistoryTool } from "../BlockHistory.js";
import { CommentTool } from "../margin/AddComment.js";
import { noticesFor } from "../notices.js";
import { type Command, run, type ToolProps } from "./command.js";
import { ImageTool } from "./ImageTool.js";
import { useToolbarKeys } from "./keys.js";
import { LinkTool } from "./LinkTool.js";
import { AlignMenu, ColorMenus } from "./StyleMenus.js";
import { TableMenu } from "./TableMenu.js";
import { ToolButton } from "./ToolButton.js";
import { useFormat } from "./useFormat.js";
import "./toolbar.css";

type Toggle = [name: string, label: string, icon: LucideIcon, command: Command];

const MARKS: Toggle[] = [
  ["bold", "Bold", Bold, (chain) => chain.toggleBold()],
  ["italic", "Italic", Italic, (chain) => chain.toggleItalic()],
  ["underline", "Underline", Underline, (chain) => chain.toggleUnderline()],
  ["strike", "Strikethrough", Strikethrough, (chain) => chain.toggleStrike()],
  ["code", "Code", Code, (chain) => chain.toggleCode()],
  ["superscript", "Superscript", Superscript, (it) => it.unsetSubscript().toggleSuperscript()],
  ["subscript", "Subscript", Subscript, (it) => it.unsetSuperscript().toggleSubscript()],
];

const WRAPPERS: Toggle[] = [
  ["bulletList", "Bulleted list", List, (chain) => chain.toggleBulletList()],
  ["orderedList", "Numbered list", ListOrdered, (chain) => chain.toggleOrderedList()],
  ["taskList", "Task list", ListTodo, (chain) => chain.toggleTaskList()],
  ["blockquote", "Quote", TextQuote, (chain) => chain.toggleBlockquote()],
];

const MAIN_TOGGLES = ["bold", "italic"];

const TYPES: Record<string, [name: string, attrs?: { level: number }]> = {
  Text: ["paragraph"],
  "Heading 1": ["heading", { level: 1 }],
  "Heading 2": ["heading", { level: 2 }],
  "Heading 3": ["heading", { level: 3 }],
  "Code block": ["codeBlock"],
};

const NAMES = [...MARKS, ...WRAPPERS].map(([name]) => name);

interface ToolbarProps extends ToolProps {
  /** Tools that span the session's windows, as undo does. */
  children: ReactNode;
  settings: ReactNode;
}

/** On a phone it has one row of the main tools, which expands to all of them. */
export function Toolbar({ editor, children, settings }: ToolbarProps): ReactNode {
  const session = useSession();
  const bar = useRef<HTMLDivElement>(null);
  const [isExpanded, setExpanded] = useState(false);
  useToolbarKeys(bar, editor);
  const shown = useFormat(editor, () => ({
    active: NAMES.filter((name) => editor?.isActive(name)),
    type: Object.entries(TYPES).find(([, type]) => editor?.isActive(...type))?.[0],
  }));
  const step = (direction: "undo" | "redo") =>
    undoOrRedo(direction, { session, ...noticesFor(session) });
  const toggle = ([name, label, icon, command]: Toggle) => (
    <ToolButton
      key={name}
      {...{ label, icon }}
      isMain={MAIN_TOGGLES.includes(name)}
      aria-pressed={shown.active.includes(name)}
      disabled={!editor}
      onClick={() => run(editor, command)}
    />
  );

  return (
    <div
      ref={bar}
      className="toolbar"
      role="toolbar"
      aria-label="Formatting"
      data-expanded={isExpanded}
    >
      <ToolButton label="Undo" icon={Undo2} isMain onClick={() => step("undo")} />
      <ToolButton label="Redo" icon={Redo2} onClick={() => step("redo")} />
      {children}
      <hr />
      <select
        aria-label="Block type"
        disabled={!editor}
        value={shown.type ?? "Text"}
        onChange={({ target }) => {
          const type = TYPES[target.value];
          if (type) run(editor, (chain) => chain.setNode(...type));
        }}
      >
        {Object.keys(TYPES).map((label) => (
          <option key={label}>{label}</option>
        ))}
      </select>
      <hr />
      {MARKS.map(toggle)}
      <ColorMenus editor={editor} />
      <hr />
      {WRAPPERS.map(toggle)}
      <AlignMenu editor={editor} />
      <hr />
      <LinkTool editor={editor} />
      <CommentTool editor={editor} />
      <ImageTool editor={editor} />
      <TableMenu editor={editor} />
      <BlockHistoryTool editor={editor} />
      {settings}
      <ToolButton
        label="More tools"
        icon={Ellipsis}
        className="button quiet icon main more"
        aria-expanded={isExpanded}
        onClick={() => setExpanded(!isExpanded)}
      />
    </div>
  );
}
