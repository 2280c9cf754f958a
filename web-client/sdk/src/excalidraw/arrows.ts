// An undo leaves alone an arrow that someone else has moved since, even if it moves the arrow's
// shapes. The arrow's ends must then be moved to stay attached.

import { mutateElement } from "@excalidraw/excalidraw";
import type { Change, Node } from "../common/types.js";
import { attachedShapeIds, type Element } from "./shape.js";

type Point = [x: number, y: number];

function centre({ props }: Node): Point {
  return [Number(props.x) + Number(props.width) / 2, Number(props.y) + Number(props.height) / 2];
}

/** Moves the ends of the arrows that `change` left alone, as far as it moved their shapes. */
export function moveArrowEnds(elements: readonly Element[], change: Change): void {
  const displacementOf = (id = ""): Point => {
    const { before, after } = change.nodes.get(id) ?? {};
    if (!before || !after) return [0, 0];
    const [[oldX, oldY], [newX, newY]] = [centre(before), centre(after)];
    return [newX - oldX, newY - oldY];
  };
  const alreadyMoved = new Set(
    change.ops.flatMap((it) => ("props" in it && it.props?.points ? it.node : [])),
  );
  for (const arrow of elements) {
    if (arrow.type !== "arrow" || alreadyMoved.has(arrow.id)) continue;
    const [start, end] = attachedShapeIds(arrow).map(displacementOf) as [Point, Point];
    if (![...start, ...end].some(Boolean)) continue;
    const last = arrow.points.length - 1;
    const points: Point[] = arrow.points.map(([x, y], n) => {
      const [dx, dy] = n === 0 ? start : n === last ? end : [0, 0];
      return [x + dx, y + dy];
    });
    // Given its two ends, Excalidraw routes an elbow arrow itself. Any other must start at 0, 0.
    if ("elbowed" in arrow && arrow.elbowed)
      mutateElement(arrow, { points: [points[0], points[last]] });
    else {
      const [dx, dy] = start;
      mutateElement(arrow, {
        x: arrow.x + dx,
        y: arrow.y + dy,
        points: points.map(([x, y]) => [x - dx, y - dy]),
      });
    }
  }
}
