// A page on which any number of people each have a session and a Tiptap editor of their own.

import { Editor } from "@tiptap/core";
import { NodeRangeSelection } from "@tiptap/extension-node-range";
import type { Node } from "@tiptap/pm/model";
import { StarterKit } from "@tiptap/starter-kit";
import { connect, type HandedBack, type Op, type Session } from "tenure-client";
import * as binding from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { EXTENSIONS, type ExtensionName, type Maker } from "./extensions.js";
import { play } from "./suggest-play.js";
import * as tables from "./table-play.js";

export interface UserSettings
  extends Partial<Pick<binding.TenureOptions, "root" | "initialContent" | "suggest" | "lockOn">> {
  extensions?: ExtensionName[];
  origins?: string[];
  token?: string;
  url?: string;
}

export class User {
  readonly binding = binding;
  readonly tables = tables;
  readonly element = document.body.appendChild(document.createElement("div"));
  /** The operations of each edit that this user's session has shown. */
  readonly edits: Op[][] = [];
  /** Each as "code: message". */
  readonly refusals: string[] = [];
  /** The code of each reason that `onSuggesting` was given, and of each lock that was lost. */
  readonly reasons: string[] = [];
  readonly lostLocks: string[] = [];
  editor!: Editor;

  constructor(
    readonly session: Session,
    readonly settings: UserSettings,
  ) {
    this.element.id = session.self.name;
    session.on("lost", ({ error }) => this.lostLocks.push(error.code));
    session.on("change", ({ cause, ops }) => cause === "local" && this.edits.push([...ops]));
  }

  /** Resolves once all the extensions have started. */
  open(): Promise<void> {
    const { session, element } = this;
    const {
      extensions = [],
      root = "w1",
      initialContent,
      origins,
      suggest,
      lockOn,
    } = this.settings;
    const onSuggesting = ({ code }: { code: string }) => this.reasons.push(code);
    const onRefused = ({ error }: binding.RefusedInput) =>
      this.refusals.push(`${error.code}: ${error.message}`);
    const codeBlock = extensions.includes("lowlight") ? false : {};
    const makers = extensions.map((name): Maker => EXTENSIONS[name]);
    return new Promise((resolve) => {
      this.editor = new Editor({
        element,
        extensions: [
          StarterKit.configure({ undoRedo: false, trailingNode: false, codeBlock }),
          ...makers.flatMap((make) => make(session, origins)),
          Tenure.configure({
            session,
            root,
            initialContent,
            onRefused,
            suggest,
            onSuggesting,
            lockOn,
            idle_ms: 600_000,
          }),
        ],
        onCreate: () => resolve(),
      });
    });
  }

  close(): void {
    this.editor?.destroy();
    this.session.close();
    this.element.remove();
  }

  /** The text block that has exactly this text. */
  find(text: string): { node: Node; pos: number } {
    let found: { node: Node; pos: number } | undefined;
    this.editor.state.doc.descendants((node, pos) => {
      if (node.isTextblock && node.textContent === text) found ??= { node, pos };
    });
    if (!found) throw new Error(`no block has the text "${text}"`);
    return found;
  }

  /** Puts the caret at the end of a block, or selects a part of it. */
  in(text: string, from = text.length, to = from): Editor["commands"] {
    const start = this.find(text).pos + 1;
    this.editor.commands.setTextSelection({ from: start + from, to: start + to });
    return this.editor.commands;
  }

  selectCells(anchor: string, head: string): Editor["commands"] {
    const [anchorCell, headCell] = [this.find(anchor).pos - 1, this.find(head).pos - 1];
    this.editor.commands.setCellSelection({ anchorCell, headCell });
    return this.editor.commands;
  }

  selectBlocks(first: string, last: string): Editor["commands"] {
    const { state, view } = this.editor;
    const { node, pos } = this.find(last);
    const selection = NodeRangeSelection.create(
      state.doc,
      this.find(first).pos,
      pos + node.nodeSize,
    );
    view.dispatch(state.tr.setSelection(selection));
    return this.editor.commands;
  }

  /** Types as the view does, input rules included. */
  type(text: string): void {
    const { view } = this.editor;
    for (const key of text) {
      const { from, to } = view.state.selection;
      const insert = () => view.state.tr.insertText(key);
      if (!view.someProp("handleTextInput", (handle) => handle(view, from, to, key, insert)))
        view.dispatch(insert());
    }
  }

  press(key: string, modifiers?: KeyboardEventInit): void {
    const init = { key, cancelable: true, ...modifiers };
    this.editor.view.dom.dispatchEvent(new KeyboardEvent("keydown", init));
  }

  pasteFile(name: string): void {
    const clipboardData = new DataTransfer();
    clipboardData.items.add(new File(["bytes"], name));
    // Firefox ignores a `clipboardData` that is given to the constructor.
    const event = new ClipboardEvent("paste", { cancelable: true });
    Object.defineProperty(event, "clipboardData", { value: clipboardData });
    this.editor.view.dom.dispatchEvent(event);
  }

  startDragByHandle(): void {
    const init = { bubbles: true, dataTransfer: new DataTransfer() };
    this.element.querySelector(".handle")?.dispatchEvent(new DragEvent("dragstart", init));
  }

  dropAfter(text: string): void {
    const { view } = this.editor;
    const { node, pos } = this.find(text);
    const { left, top } = view.coordsAtPos(pos + node.nodeSize - 1);
    const where = { clientX: left + 20, clientY: top + 4 };
    const init = { bubbles: true, cancelable: true, dataTransfer: new DataTransfer(), ...where };
    view.dom.dispatchEvent(new DragEvent("drop", init));
  }

  /** The document as JSON, without the ids of its fillers, which each editor makes up. */
  json(): string {
    const isFillerId = (key: string, value: string) =>
      key === "nodeId" && !this.session.node(value);
    return JSON.stringify(this.editor.getJSON(), (key, it) => (isFillerId(key, it) ? null : it));
  }

  /** The text of each selected range. */
  selected(): string[] {
    const { doc, selection } = this.editor.state;
    return selection.ranges.map(({ $from, $to }) => doc.textBetween($from.pos, $to.pos)).sort();
  }

  /** Each top-level block's text. A table is its rows, as "a|b / c|d". */
  outline(blocks = this.editor.state.doc.content): string[] {
    const textOf = (node: Node) =>
      node.isLeaf
        ? node.attrs.src
        : node.textBetween(0, node.content.size, " ", (it) => it.attrs.src);
    const rowOf = (row: Node) => row.children.map(textOf).join("|");
    return blocks.content.map((block) =>
      block.type.name === "table" ? block.children.map(rowOf).join(" / ") : textOf(block),
    );
  }

  insertHandedBack(): boolean {
    return binding.insertHandedBack(this.editor.view, this.session.handedBack[0] as HandedBack);
  }

  suggestHandedBack(): boolean {
    return binding.suggestHandedBack(this.editor.view, this.session.handedBack[0] as HandedBack);
  }

  play(seed: number, changes: number): string[] {
    return play(this, seed, changes);
  }

  /** The outline of each entry that was handed back. */
  handedBack(): string[][] {
    const { session, editor } = this;
    return session.handedBack.map(({ content }) =>
      this.outline(binding.handedBackBlocks(session, editor.schema, content)),
    );
  }
}

async function join(url: string, room: string, name: string, settings: UserSettings) {
  return new User(await connect(url, room, { name, token: settings.token }), settings);
}

declare global {
  var joinRoom: typeof join;
}
globalThis.joinRoom = join;
