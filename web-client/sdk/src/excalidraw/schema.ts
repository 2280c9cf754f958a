// The props of a shape. Any client can write any JSON, and Excalidraw trusts what it is given.

import { isObject } from "../common/json.js";
import { isBoolean, isString, oneOf, type Validator } from "../common/validate.js";
import type { JsonObject } from "../wire.js";

/** Hatching a shape takes time in proportion to its size, so a huge one would hang every tab. */
export const MAX_SHAPE_SIZE = 50_000;

const inRange =
  (low: number, high: number): Validator =>
  (value) =>
    typeof value === "number" && value >= low && value <= high;
const optional =
  (validator: Validator): Validator =>
  (value) =>
    value === null || value === undefined || validator(value);
const listOf =
  (validator: Validator): Validator =>
  (value) =>
    Array.isArray(value) && value.every(validator);
const record =
  (validators: Record<string, Validator>): Validator =>
  (value) =>
    isObject(value) &&
    Object.entries(validators).every(([key, validator]) => validator(value[key]));

/** Excalidraw keeps ids as keys of plain objects, where `constructor` would always be selected. */
export const isId: Validator = (value) => typeof value === "string" && !(value in Object.prototype);

const isNumber = inRange(-Number.MAX_VALUE, Number.MAX_VALUE);
const isOffset = inRange(-MAX_SHAPE_SIZE, MAX_SHAPE_SIZE);
const isPoint: Validator = (value) => listOf(isOffset)(value) && (value as number[]).length === 2;
const isBinding = record({
  elementId: isString,
  focus: optional(isNumber),
  gap: optional(isNumber),
  fixedPoint: optional(isPoint),
});

export const isDrawable = oneOf(
  ...["rectangle", "diamond", "ellipse", "line", "arrow", "freedraw", "text", "frame"],
);

const REQUIRED: Record<string, Validator> = {
  type: isDrawable,
  x: inRange(-1e9, 1e9),
  y: inRange(-1e9, 1e9),
  width: isOffset,
  height: isOffset,
};

const OPTIONAL: Record<string, Validator> = {
  angle: isNumber,
  strokeColor: isString,
  backgroundColor: isString,
  fillStyle: oneOf("hachure", "cross-hatch", "solid", "zigzag"),
  strokeWidth: inRange(0.25, 100),
  strokeStyle: oneOf("solid", "dashed", "dotted"),
  roughness: inRange(0, 10),
  roundness: record({ type: isNumber, value: optional(isOffset) }),
  opacity: inRange(0, 100),
  seed: isNumber,
  groupIds: listOf(isId),
  frameId: isString,
  link: isString,
  locked: isBoolean,
  customData: isObject,
  name: isString,
  text: isString,
  originalText: isString,
  fontSize: inRange(0.1, MAX_SHAPE_SIZE),
  fontFamily: Number.isInteger,
  lineHeight: inRange(0.1, 100),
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

export const PROP_KEYS = [...Object.keys(REQUIRED), ...Object.keys(OPTIONAL)];

const hasRequired = record(REQUIRED);

export function isShape(props: JsonObject): boolean {
  const hasPressures = props.simulatePressure || props.pressures;
  if (props.type === "freedraw" && !(props.points && hasPressures)) return false;
  const fits = ([key, validator]: [string, Validator]) => optional(validator)(props[key]);
  return hasRequired(props) && Object.entries(OPTIONAL).every(fits);
}
