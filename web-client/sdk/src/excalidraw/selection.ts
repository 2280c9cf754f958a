// Which shapes a selection locks.

import type { AppState } from "@excalidraw/excalidraw/types";
import { containerId, type Element } from "./shape.js";

/**
 * The shapes that are selected, being drawn or being typed in, with their whole groups and all
 * that their frames hold. A label is below its container, and so the container's lock covers it.
 */
export function selectedShapes(elements: readonly Element[], state: AppState): string[] {
  const inProgress = [state.editingTextElement, state.newElement, state.multiElement];
  const ids = new Set(inProgress.flatMap((it) => (it ? (containerId(it) ?? it.id) : [])));
  for (const [id, selected] of Object.entries(state.selectedElementIds)) if (selected) ids.add(id);
  if (ids.size === 0) return [];
  const groups = new Set(elements.flatMap((it) => (ids.has(it.id) ? it.groupIds : [])));
  const belongs = ({ id, frameId, groupIds }: Element) =>
    ids.has(id) || ids.has(frameId ?? "") || groupIds.some((group) => groups.has(group));
  return [...new Set(elements.filter(belongs).map((it) => containerId(it) ?? it.id))];
}

export const NOTHING_SELECTED = {
  selectedElementIds: {},
  selectedGroupIds: {},
  editingGroupId: null,
  selectedLinearElement: null,
  editingLinearElement: null,
  multiElement: null,
  newElement: null,
  showHyperlinkPopup: false,
  contextMenu: null,
} as const;
