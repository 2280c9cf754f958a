import { Extension } from "@tiptap/core";
import type { TenureOptions } from "./options.js";
/** `Tenure.configure({ session, root })`. Leave out StarterKit's `undoRedo` and `trailingNode`. */
export declare const Tenure: Extension<TenureOptions, any>;
