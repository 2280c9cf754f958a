import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type ReactNode, useEffect, useRef } from "react";
import { useSession } from "tenure-client/react";
import { boxOf, isLabel, isOnScreen, nameOf, useBoardChanges } from "./shapes.js";

interface ShapePickerProps {
  api: ExcalidrawImperativeAPI;
  onPick(shape: string): void;
  onCancel(): void;
}

/** A button over each shape in view. A commenter cannot select, nor can anyone by keyboard or under a lock. */
export function ShapePicker({ api, onPick, onCancel }: ShapePickerProps): ReactNode {
  const session = useSession();
  const group = useRef<HTMLFieldSetElement>(null);
  useBoardChanges(api);
  useEffect(() => group.current?.focus(), []);
  useEffect(() => api.onPointerDown(onCancel), [api, onCancel]);
  // Smaller shapes come later, and so lie on top.
  const shapes = api
    .getSceneElements()
    .filter((shape) => !isLabel(shape))
    .map((shape) => ({ shape, box: boxOf(api, shape) }))
    .filter(({ box }) => isOnScreen(api, box))
    .sort((a, b) => b.box.width * b.box.height - a.box.width * a.box.height);
  const hint = shapes.length > 0 ? "Pick a shape to comment on" : "No shape is in view";
  return (
    <fieldset
      ref={group}
      className="shape-picker"
      aria-label={hint}
      tabIndex={-1}
      onKeyDown={({ key }) => key === "Escape" && onCancel()}
    >
      {shapes.map(({ shape, box }) => (
        <button
          key={shape.id}
          type="button"
          style={box}
          aria-label={`Comment on the ${nameOf(session, shape)}`}
          onClick={() => onPick(shape.id)}
        />
      ))}
      <p className="toast" aria-hidden="true">
        {hint}
      </p>
    </fieldset>
  );
}
