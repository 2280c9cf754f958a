// The extensions that a test's editor can have beside StarterKit, by name.

import { type AnyExtension, Mark, Node } from "@tiptap/core";
import { Audio } from "@tiptap/extension-audio";
import { BubbleMenu } from "@tiptap/extension-bubble-menu";
import { CodeBlockLowlight } from "@tiptap/extension-code-block-lowlight";
import { Details, DetailsContent, DetailsSummary } from "@tiptap/extension-details";
import { DragHandle } from "@tiptap/extension-drag-handle";
import { Emoji } from "@tiptap/extension-emoji";
import { FileHandler } from "@tiptap/extension-file-handler";
import { FloatingMenu } from "@tiptap/extension-floating-menu";
import { Highlight } from "@tiptap/extension-highlight";
import { Image } from "@tiptap/extension-image";
import { InvisibleCharacters } from "@tiptap/extension-invisible-characters";
import { TaskItem, TaskList } from "@tiptap/extension-list";
import { Mathematics } from "@tiptap/extension-mathematics";
import { Mention } from "@tiptap/extension-mention";
import { NodeRange } from "@tiptap/extension-node-range";
import { Subscript } from "@tiptap/extension-subscript";
import { Superscript } from "@tiptap/extension-superscript";
import { TableKit } from "@tiptap/extension-table";
import { TableOfContents } from "@tiptap/extension-table-of-contents";
import { TextAlign } from "@tiptap/extension-text-align";
import { TextStyleKit } from "@tiptap/extension-text-style";
import { Twitch } from "@tiptap/extension-twitch";
import { Typography } from "@tiptap/extension-typography";
import { UniqueID } from "@tiptap/extension-unique-id";
import { Youtube } from "@tiptap/extension-youtube";
import {
  CharacterCount,
  Focus,
  Placeholder,
  Selection,
  TrailingNode,
  UndoRedo,
} from "@tiptap/extensions";
import javascript from "highlight.js/lib/languages/javascript";
import { createLowlight } from "lowlight";
import type { Session } from "tenure-client";
import { imageView } from "tenure-client/prosemirror";

/** A player is shown as a plain element, so that no test asks its site for anything. */
const withoutPlayer = { addNodeView: () => () => ({ dom: document.createElement("figure") }) };

const element = (className: string) =>
  Object.assign(document.createElement("div"), { className, textContent: "⠿" });

export type Maker = (session: Session, origins?: string[]) => AnyExtension[];

export const EXTENSIONS = {
  table: () => [TableKit.configure({ table: { resizable: true } })],
  image: () => [Image.configure({ allowBase64: true })],
  inlineImage: () => [Image.configure({ inline: true, allowBase64: true })],
  fileImage: (session, origins) => {
    const show = imageView(session, { origins });
    return [
      Image.extend({
        addNodeView:
          () =>
          ({ node }) =>
            show(node),
      }),
    ];
  },
  bothImages: () => [
    Image.configure({ inline: true }),
    Image.extend({ name: "figure", storedAs: "image" }),
  ],
  taskList: () => [TaskList, TaskItem.configure({ nested: true })],
  textStyle: () => [TextStyleKit],
  highlight: () => [Highlight.configure({ multicolor: true })],
  scripts: () => [Subscript, Superscript],
  textAlign: () => [TextAlign.configure({ types: ["paragraph", "heading"] })],
  details: () => [Details.configure({ persist: true }), DetailsSummary, DetailsContent],
  mention: () => [Mention],
  emoji: () => [
    Emoji.configure({ emojis: [{ name: "cat", emoji: "🐈", shortcodes: ["cat"], tags: [] }] }),
  ],
  mathematics: () => [Mathematics],
  youtube: () => [Youtube.extend(withoutPlayer)],
  twitch: () => [Twitch.extend(withoutPlayer).configure({ parent: "localhost" })],
  audio: () => [Audio.extend(withoutPlayer)],
  lowlight: () => [CodeBlockLowlight.configure({ lowlight: createLowlight({ javascript }) })],
  typography: () => [Typography],
  characterCount: () => [CharacterCount.configure({ limit: 20 })],
  placeholder: () => [Placeholder.configure({ showOnlyCurrent: false })],
  focus: () => [Focus],
  selection: () => [Selection],
  trailingNode: () => [TrailingNode],
  tableOfContents: () => [TableOfContents],
  invisibleCharacters: () => [InvisibleCharacters],
  fileHandler: () => [
    FileHandler.configure({
      onPaste: (editor, [file]) => void editor.commands.insertContent(` ${file?.name}`),
    }),
  ],
  bubbleMenu: () => [BubbleMenu.configure({ element: element("bubble"), updateDelay: 0 })],
  floatingMenu: () => [FloatingMenu.configure({ element: element("floating") })],
  nodeRange: () => [NodeRange],
  uniqueId: () => [UniqueID.configure({ types: "all" })],
  dragHandle: () => [NodeRange, DragHandle.configure({ render: () => element("handle") })],
  undoRedo: () => [UndoRedo],
  comment: () => [
    Mark.create({
      name: "comment",
      excludes: "",
      addAttributes: () => ({ id: { default: null } }),
      renderHTML: ({ HTMLAttributes }) => ["mark", HTMLAttributes, 0],
    }),
  ],
  footnote: () => [
    Node.create({ name: "footnote", group: "inline", inline: true, content: "text*" }),
  ],
  markedBlocks: () => [
    Node.create({
      name: "section",
      group: "block",
      content: "block+",
      marks: "_",
      renderHTML: () => ["section", 0],
    }),
  ],
} satisfies Record<string, Maker>;

export type ExtensionName = keyof typeof EXTENSIONS;
