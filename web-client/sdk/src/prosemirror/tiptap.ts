// An entry of its own, so that the plugin can be used without Tiptap installed.

import {
  type Attributes,
  type Command,
  type Editor,
  Extension,
  getExtensionField,
  Mark,
  Node,
} from "@tiptap/core";
import { check } from "../common/errors.js";
import type { TenureOptions } from "./options.js";
import { setStarting, tenure } from "./plugin.js";
import { ID } from "./schema.js";
import { UNKNOWN_MARK, UNKNOWN_NODES } from "./stand-ins.js";
import { type Direction, hasStep, undoOrRedo } from "./undo.js";

declare module "@tiptap/core" {
  interface NodeConfig<Options, Storage> {
    /** The kind under which Tenure stores these blocks, if that is not their name. */
    storedAs?: string;
  }

  interface Commands<ReturnType> {
    tenure: {
      /** Undoes this client's latest step, in any of the session's editors. */
      undo: () => ReturnType;
      redo: () => ReturnType;
    };
  }
}

/** The extensions that cannot be used, each with the reason and what to do. */
const INCOMPATIBLE: Partial<Record<string, string>> = {
  undoRedo: "it would undo other people's edits. Set it to false in StarterKit",
  collaboration: "both would replace the document. Leave it out",
  collaborationCaret: "it needs Yjs, and Tenure shows carets itself. Leave it out",
};

/** Tiptap calls `onCreate` in the order of priority, so two of these enclose every other extension's. */
function startMarker(name: string, priority: number, areStarting: boolean): Extension {
  return Extension.create({
    name,
    priority,
    onCreate() {
      setStarting(this.editor.view, areStarting);
    },
  });
}

/** TrailingNode's block is shown as a filler: if it were stored, every reader would add one. */
function trailingTypeOf({ extensionManager, schema }: Editor): TenureOptions["trailingType"] {
  const extension = extensionManager.extensions.find(({ name }) => name === "trailingNode");
  if (!extension) return undefined;
  const { node, notAfter } = extension.options;
  const name = node || (schema.topNodeType.contentMatch.defaultType?.name ?? "paragraph");
  const exempt = [name, notAfter].flat();
  return (last) => (exempt.includes(last.type.name) ? undefined : schema.nodes[name]);
}

/** By default, Tiptap lets an element's attribute of the same name override what the rule has read. */
function parsedByRule(attrs: Attributes): Attributes {
  const entries = Object.entries(attrs);
  return Object.fromEntries(entries.map(([name, it]) => [name, { ...it, parseHTML: () => null }]));
}

/** `Tenure.configure({ session, root })`. Leave out StarterKit's `undoRedo`. */
export const Tenure = Extension.create<TenureOptions>({
  name: "tenure",

  addExtensions: () => [
    startMarker("tenureStarting", Number.MAX_SAFE_INTEGER, true),
    startMarker("tenureStarted", -Number.MAX_SAFE_INTEGER, false),
    ...Object.entries(UNKNOWN_NODES).map(([name, { attrs, parseDOM, toDOM, ...spec }]) =>
      Node.create({
        name,
        ...spec,
        addAttributes: () => parsedByRule(attrs),
        parseHTML: () => parseDOM,
        renderHTML: ({ node }) => toDOM(node),
      }),
    ),
    Mark.create({
      name: "unknownMark",
      inclusive: UNKNOWN_MARK.inclusive,
      addAttributes: () => parsedByRule(UNKNOWN_MARK.attrs),
      parseHTML: () => UNKNOWN_MARK.parseDOM,
      renderHTML: ({ mark }) => UNKNOWN_MARK.toDOM(mark),
    }),
  ],

  addGlobalAttributes() {
    const nodes = this.extensions.filter(({ type, name }) => type === "node" && name !== "text");
    const attribute = { default: null, rendered: false, parseHTML: () => null };
    return [{ types: nodes.map(({ name }) => name), attributes: { [ID]: attribute } }];
  },

  extendNodeSchema(extension) {
    const storedAs = getExtensionField(extension, "storedAs");
    return storedAs === undefined ? {} : { storedAs };
  },

  addCommands() {
    const command =
      (direction: Direction) =>
      (): Command =>
      ({ tr, view, dispatch }) => {
        if (!view.editable || !hasStep(this.options.session, direction)) return false;
        if (!dispatch) return true;
        // The session updates the view at once, after which `tr` no longer fits it.
        tr.setMeta("preventDispatch", true);
        undoOrRedo(direction, this.options);
        return true;
      };
    return { undo: command("undo"), redo: command("redo") };
  },

  addProseMirrorPlugins() {
    for (const { name } of this.editor.extensionManager.extensions) {
      const isIncompatible = Object.hasOwn(INCOMPATIBLE, name);
      check(!isIncompatible, `Tenure cannot be used with \`${name}\`: ${INCOMPATIBLE[name]}`);
    }
    return [tenure({ ...this.options, trailingType: trailingTypeOf(this.editor) })];
  },
});
