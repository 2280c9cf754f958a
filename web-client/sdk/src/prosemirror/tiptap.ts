// An entry of its own, so that the plugin can be used without Tiptap installed.

import { type Command, Extension, getExtensionField, Mark, Node } from "@tiptap/core";
import { check } from "../common/errors.js";
import type { TenureOptions } from "./options.js";
import { tenure } from "./plugin.js";
import { ID, UNKNOWN_MARK, UNKNOWN_NODES } from "./schema.js";
import { type Direction, undoOrRedo } from "./undo.js";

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

/** `Tenure.configure({ session, root })`. Leave out StarterKit's `undoRedo` and `trailingNode`. */
export const Tenure = Extension.create<TenureOptions>({
  name: "tenure",

  addExtensions: () => [
    ...Object.entries(UNKNOWN_NODES).map(([name, { attrs, toDOM, ...spec }]) =>
      Node.create({
        name,
        ...spec,
        addAttributes: () => attrs,
        renderHTML: ({ node }) => toDOM(node),
      }),
    ),
    Mark.create({
      name: "unknownMark",
      inclusive: UNKNOWN_MARK.inclusive,
      addAttributes: () => UNKNOWN_MARK.attrs,
      renderHTML: UNKNOWN_MARK.toDOM,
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
        const { canUndo, canRedo } = this.options.session;
        if (!view.editable || !(direction === "undo" ? canUndo : canRedo)) return false;
        if (!dispatch) return true;
        // The session updates the view at once, after which `tr` no longer fits it.
        tr.setMeta("preventDispatch", true);
        undoOrRedo(direction, this.options);
        return true;
      };
    return { undo: command("undo"), redo: command("redo") };
  },

  addProseMirrorPlugins() {
    const { extensions } = this.editor.extensionManager;
    const incompatible = extensions.find(
      ({ name }) => name === "undoRedo" || name === "trailingNode",
    );
    check(
      !incompatible,
      `Tenure cannot be used with \`${incompatible?.name}\`: set it to false in StarterKit`,
    );
    return [tenure(this.options)];
  },
});
