// The props of a shape. Any client can write any JSON, and Excalidraw trusts what it is given.

import { isObject } from "../common/json.js";
import { isBoolean, isString, oneOf, type Test } from "../common/validate.js";
import type { JsonObject } from "../wire.js";

/** Hatching a shape takes time in proportion to its size, so a vast one would hang every tab. */
export const LARGEST = 50_000;

const within =
  (low: number, high: number): Test =>
  (value) =>
    typeof value === "number" && value >= low && value <= high;
const optional =
  (test: Test): Test =>
  (value) =>
    value === null || value === undefined || test(value);
const listOf =
  (test: Test): Test =>
  (value) =>
    Array.isArray(value) && value.every(test);
const record =
  (tests: Record<string, Test>): Test =>
  (value) =>
    isObject(value) && Object.entries(tests).every(([key, test]) => test(value[key]));

/** Excalidraw keeps ids as keys of plain objects, where `constructor` would always be selected. */
export const isId: Test = (value) => typeof value === "string" && !(value in Object.prototype);

const isNumber = within(-Number.MAX_VALUE, Number.MAX_VALUE);
const isOffset = within(-LARGEST, LARGEST);
const isPoint: Test = (value) => listOf(isOffset)(value) && (value as number[]).length === 2;
const isBinding = record({
  elementId: isString,
  focus: optional(isNumber),
  gap: optional(isNumber),
  fixedPoint: optional(isPoint),
});

export const isDrawable = oneOf(
  ...["rectangle", "diamond", "ellipse", "line", "arrow", "freedraw", "text", "frame"],
);

const REQUIRED: Record<string, Test> = {
  type: isDrawable,
  x: within(-1e9, 1e9),
  y: within(-1e9, 1e9),
  width: isOffset,
  height: isOffset,
};

const OPTIONAL: Record<string, Test> = {
  angle: isNumber,
  strokeColor: isString,
  backgroundColor: isString,
  fillStyle: oneOf("hachure", "cross-hatch", "solid", "zigzag"),
  strokeWidth: within(0.25, 100),
  strokeStyle: oneOf("solid", "dashed", "dotted"),
  roughness: within(0, 10),
  roundness: record({ type: isNumber, value: optional(isOffset) }),
  opacity: within(0, 100),
  seed: isNumber,
  groupIds: listOf(isId),
  frameId: isString,
  link: isString,
  locked: isBoolean,
  customData: isObject,
  name: isString,
  text: isString,
  originalText: isString,
  fontSize: within(0.1, LARGEST),
  fontFamily: Number.isInteger,
  lineHeight: within(0.1, 100),
  textAlign: oneOf("left", "center", "right"),
  verticalAlign: oneOf("top", "middle", "bottom"),
  autoResize: isBoolean,
  points: listOf(isPoint),
  pressures: listOf(isNumber),
  simulatePressure: isBoolean,
  startBinding: isBinding,
  endBinding: isBinding,
  startArrowhead: isString,
  endArrowhead: isString,
  elbowed: isBoolean,
  fixedSegments: listOf(record({ start: isPoint, end: isPoint, index: Number.isInteger })),
  startIsSpecial: isBoolean,
  endIsSpecial: isBoolean,
};

export const KEYS = [...Object.keys(REQUIRED), ...Object.keys(OPTIONAL)];

const hasRequired = record(REQUIRED);

export function isShape(props: JsonObject): boolean {
  const hasPressures = props.simulatePressure || props.pressures;
  if (props.type === "freedraw" && !(props.points && hasPressures)) return false;
  const fits = ([key, test]: [string, Test]) => optional(test)(props[key]);
  return hasRequired(props) && Object.entries(OPTIONAL).every(fits);
}
