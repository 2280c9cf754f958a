// Gives handed-back shapes the sizes that they need to go on the board again.

import { convertToExcalidrawElements, restoreElements } from "@excalidraw/excalidraw";
import type { JsonObject } from "../wire.js";
import { MAX_SHAPE_SIZE } from "./schema.js";
import { type Element, toProps } from "./shape.js";

/** A line with more characters than this is wrapped, at `WRAP_WIDTH` pixels. */
const LONG_LINE = 120;
const WRAP_WIDTH = 600;

/** A text on its own, measured afresh. */
export function layOutText(props: JsonObject): JsonObject {
  const text = String(props.originalText);
  const hasLongLine = text.split("\n").some((line) => line.length > LONG_LINE);
  const wrap = props.autoResize !== false &&
    hasLongLine && { autoResize: false, width: WRAP_WIDTH };
  const draft = { ...props, text, ...wrap } as unknown as Element;
  const [measured] = restoreElements([draft], null, {
    repairBindings: true,
    refreshDimensions: true,
  });
  return measured ? { ...toProps(measured), x: Number(props.x), y: Number(props.y) } : props;
}

/** A label wrapped and placed in its container, and the size to which the container must grow. */
export function layOutLabel(
  props: JsonObject,
  container: JsonObject,
): { label: JsonObject; size: JsonObject } {
  const { type, width, height } = container;
  // Excalidraw places an arrow's label as it draws it.
  if (type === "arrow") return { label: layOutText(props), size: {} };
  const label = { ...props, text: props.originalText, angle: 0 };
  const skeleton = { type, x: 0, y: 0, width, height, label };
  const [box, text] = convertToExcalidrawElements([skeleton as never]);
  if (!box || !text) return { label: props, size: {} };
  const hasGrown = box.width !== width || box.height !== height;
  return {
    label: { ...toProps(text, box), angle: container.angle ?? 0 },
    size: hasGrown ? { width: box.width, height: box.height } : {},
  };
}

/** Scales down a shape that is larger than a board allows. */
export function shrinkToFit(props: JsonObject): JsonObject {
  const points = Array.isArray(props.points) ? (props.points as number[][]) : undefined;
  const extent = [props.width, props.height, ...(points?.flat() ?? [])].reduce<number>(
    (most, it) => Math.max(most, Math.abs(Number(it))),
    0,
  );
  if (extent <= MAX_SHAPE_SIZE) return props;
  const scale = (value: unknown) => (Number(value) * (MAX_SHAPE_SIZE - 1)) / extent;
  return {
    ...props,
    width: scale(props.width),
    height: scale(props.height),
    ...(points && { points: points.map((point) => point.map(scale)) }),
    ...(props.type === "text" && { fontSize: scale(props.fontSize) }),
  };
}
