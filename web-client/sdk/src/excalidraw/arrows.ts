// An undo leaves alone an arrow that someone else has moved or drawn since, even if it moves the
// arrow's shapes. The arrow's ends must then be moved to stay attached.

import { mutateElement } from "@excalidraw/excalidraw";
import type { ExcalidrawLinearElement } from "@excalidraw/excalidraw/element/types";
import type { Change, Node } from "../common/types.js";
import type { Element } from "./shape.js";

export type Arrow = ExcalidrawLinearElement & { elbowed?: boolean };
export type Point = [x: number, y: number];

/** How far beyond its gap an arrow's end may be from a shape, and still point at it. */
const SLACK = 2;

interface Box {
  centre: Point;
  width: number;
  height: number;
  angle: number;
}

export function boxOf({ props }: Node): Box {
  const [width, height] = [Number(props.width), Number(props.height)];
  const centre: Point = [Number(props.x) + width / 2, Number(props.y) + height / 2];
  return { centre, width, height, angle: Number(props.angle ?? 0) };
}

function rotate([x, y]: Point, angle: number): Point {
  return [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];
}

/** The point as seen from the box's centre, along the box's own axes. */
function relativeTo({ centre, angle }: Box, [x, y]: Point): Point {
  return rotate([x - centre[0], y - centre[1]], -angle);
}

function isNear(box: Box, point: Point, distance: number): boolean {
  const [x, y] = relativeTo(box, point);
  return Math.abs(x) <= box.width / 2 + distance && Math.abs(y) <= box.height / 2 + distance;
}

/** The point that is to `after` as `point` is to `before`. A gap outside the box keeps its size. */
export function follow(point: Point, before: Box, after: Box): Point {
  const scale = (offset: number, from: number, to: number) => {
    const inside = Math.max(-from / 2, Math.min(offset, from / 2));
    return offset - inside + (from ? (inside * to) / from : 0);
  };
  const [x, y] = relativeTo(before, point);
  const scaled: Point = [
    scale(x, before.width, after.width),
    scale(y, before.height, after.height),
  ];
  const [dx, dy] = rotate(scaled, after.angle);
  return [after.centre[0] + dx, after.centre[1] + dy];
}

/**
 * Moves the ends of the arrows that an undo or redo left alone to where their shapes now are.
 * `written` has the nodes that the step wrote when the user first made it.
 */
export function moveArrowEnds(
  elements: readonly Element[],
  change: Change,
  written: ReadonlySet<string>,
): void {
  const alreadyMoved = new Set(
    change.ops.flatMap((it) => ("props" in it && it.props?.points ? it.node : [])),
  );
  for (const arrow of elements) {
    if (arrow.type !== "arrow" || alreadyMoved.has(arrow.id)) continue;
    const last = arrow.points.length - 1;
    const moved = pathOf(arrow).map((point, n) => {
      const binding = n === 0 ? arrow.startBinding : n === last ? arrow.endBinding : null;
      const { before, after } = change.nodes.get(binding?.elementId ?? "") ?? {};
      if (!binding || !before || !after) return point;
      const [from, to] = [boxOf(before), boxOf(after)];
      // A box that grows with its label pulls no arrow, so its undo and redo must not either.
      const mayNotHavePulled =
        !written.has(arrow.id) && (from.width !== to.width || from.height !== to.height);
      const stays = mayNotHavePulled && isNear(to, point, (binding.gap || 5) + SLACK);
      return stays ? point : follow(point, from, to);
    });
    reshape(arrow, moved);
  }
}

/** The arrow's points, as points of the scene. */
export function pathOf({ x, y, points }: Arrow): Point[] {
  return points.map((point): Point => [x + point[0], y + point[1]]);
}

export function isSamePoint(a: Point, b: Point): boolean {
  return Math.hypot(a[0] - b[0], a[1] - b[1]) <= 0.001;
}

/** Moves the arrow's points to `path`. Returns whether any was elsewhere. */
export function reshape(arrow: Arrow, path: readonly Point[]): boolean {
  if (pathOf(arrow).every((point, n) => isSamePoint(point, path[n] as Point))) return false;
  // Given its two ends, Excalidraw routes an elbow arrow itself. Any other must start at 0, 0.
  const [x, y] = arrow.elbowed ? [arrow.x, arrow.y] : (path[0] as Point);
  const points = path.map((point): Point => [point[0] - x, point[1] - y]);
  mutateElement(arrow, arrow.elbowed ? { points: [points[0], points.at(-1)] } : { x, y, points });
  return true;
}
