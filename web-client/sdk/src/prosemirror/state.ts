import { PluginKey } from "prosemirror-state";
import type { DecorationSet } from "prosemirror-view";
import type { Company } from "./decorations.js";

export interface TenureState extends Company {
  decorations: DecorationSet;
  /** Counts the times that the selection was set, other than by the binding. */
  moves: number;
}

/** The binding's own transactions have this key's meta, which is what they change of the company. */
export const KEY = new PluginKey<TenureState>("tenure");
