// Which shapes a selection locks, and how an undo puts a selection back.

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
  editingFrame: null,
  croppingElementId: null,
  selectedLinearElement: null,
  editingLinearElement: null,
  multiElement: null,
  newElement: null,
  showHyperlinkPopup: false,
  contextMenu: null,
} as const;

/** A selection, as an undo step remembers it. */
export type Selection = Pick<
  AppState,
  "selectedElementIds" | "selectedGroupIds" | "editingGroupId" | "selectedLinearElement"
>;

/** The shape that is being typed in counts as selected. */
export function readSelection(state: AppState): Selection {
  const { editingTextElement: text, selectedGroupIds, editingGroupId } = state;
  const selectedElementIds = text
    ? { [containerId(text) ?? text.id]: true as const }
    : state.selectedElementIds;
  const line = state.selectedLinearElement;
  const selectedLinearElement = line && { ...line, isDragging: false };
  return { selectedElementIds, selectedGroupIds, editingGroupId, selectedLinearElement };
}

/** What is left of a selection among the `available` elements, if anything is. */
export function narrowSelection(
  selection: Selection,
  available: readonly Element[],
): Selection | undefined {
  const kept = available.filter(({ id }) => selection.selectedElementIds[id]);
  if (kept.length === 0) return undefined;
  const groups = new Set(kept.flatMap((it) => it.groupIds));
  const { selectedGroupIds, editingGroupId, selectedLinearElement: line } = selection;
  return {
    selectedElementIds: Object.fromEntries(kept.map(({ id }) => [id, true])),
    selectedGroupIds: Object.fromEntries(
      Object.entries(selectedGroupIds).filter(([id]) => groups.has(id)),
    ),
    editingGroupId: groups.has(editingGroupId ?? "") ? editingGroupId : null,
    selectedLinearElement: kept.some(({ id }) => id === line?.elementId) ? line : null,
  };
}
