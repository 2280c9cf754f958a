// An undo spares an arrow that someone else has moved since, and so would leave it behind.

import { mutateElement } from "@excalidraw/excalidraw";
import type { Change, Node } from "../common/types.js";
import { type Element, ends } from "./shape.js";

type Point = [number, number];

function centre({ props }: Node): Point {
  return [Number(props.x) + Number(props.width) / 2, Number(props.y) + Number(props.height) / 2];
}

/** Moves the ends of the arrows that `change` left alone, as far as it moved their shapes. */
export function follow(elements: readonly Element[], change: Change): void {
  const shift = (id = ""): Point => {
    const { before, after } = change.nodes.get(id) ?? {};
    if (!before || !after) return [0, 0];
    const [from, to] = [centre(before), centre(after)];
    return [to[0] - from[0], to[1] - from[1]];
  };
  const placed = new Set(
    change.ops.flatMap((it) => ("props" in it && it.props?.points ? it.node : [])),
  );
  for (const arrow of elements) {
    if (arrow.type !== "arrow" || placed.has(arrow.id)) continue;
    const [start, end] = ends(arrow).map(shift) as [Point, Point];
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
      const [x, y] = [arrow.x + start[0], arrow.y + start[1]];
      mutateElement(arrow, { x, y, points: points.map(([x, y]) => [x - start[0], y - start[1]]) });
    }
  }
}
