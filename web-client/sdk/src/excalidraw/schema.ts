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

export const isFrame = oneOf("frame", "magicframe");

/** An `iframe` is not among these, because Excalidraw would run its HTML. */
export const isDrawable = oneOf(
  ...["rectangle", "diamond", "ellipse", "line", "arrow", "freedraw", "text"],
  ...["frame", "magicframe", "image", "embeddable"],
);

type Range = [low: number, high: number];

export const RANGES = {
  strokeWidth: [0.25, 100] as Range,
  roughness: [0, 10] as Range,
  opacity: [0, 100] as Range,
  fontSize: [0.1, MAX_SHAPE_SIZE] as Range,
  lineHeight: [0.1, 100] as Range,
};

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
  strokeWidth: inRange(...RANGES.strokeWidth),
  strokeStyle: oneOf("solid", "dashed", "dotted"),
  roughness: inRange(...RANGES.roughness),
  roundness: record({ type: isNumber, value: optional(isOffset) }),
  opacity: inRange(...RANGES.opacity),
  seed: isNumber,
  groupIds: listOf(isId),
  frameId: isString,
  link: isString,
  locked: isBoolean,
  customData: isObject,
  name: isString,
  text: isString,
  originalText: isString,
  fontSize: inRange(...RANGES.fontSize),
  fontFamily: Number.isInteger,
  lineHeight: inRange(...RANGES.lineHeight),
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

const isLength = inRange(Number.MIN_VALUE, Number.MAX_VALUE);

/** On another type of shape these may be anything, as any unknown prop may. */
const OF_IMAGES: Record<string, Validator> = {
  fileId: isString,
  scale: isPoint,
  crop: record({
    ...{ x: isNumber, y: isNumber, width: isLength, height: isLength },
    ...{ naturalWidth: isLength, naturalHeight: isLength },
  }),
};

const OPTIONS = new Map(Object.entries({ ...OPTIONAL, ...OF_IMAGES }));

/** Nothing draws by these. Later Excalidraws have `polygon`, and `standsFor` is an embed's own type. */
const CARRIED_KEYS = ["polygon", "standsFor"];

export const PROP_KEYS = [...Object.keys(REQUIRED), ...OPTIONS.keys(), ...CARRIED_KEYS];

const COMMON_KEYS = PROP_KEYS.filter((key) => !(key in OF_IMAGES));

/** The props that are fields of an element of this type. */
export function keysOf(type: unknown): string[] {
  return type === "image" ? PROP_KEYS : COMMON_KEYS;
}

/** False only for an optional prop whose value will not do. */
export function isValidOption(key: string, value: unknown): boolean {
  const validator = OPTIONS.get(key);
  return !validator || Boolean(optional(validator)(value));
}

/** The first prop that keeps this from being a shape, if any does. */
export function invalidKey(props: JsonObject): string | undefined {
  if (props.type === "freedraw" && !props.points) return "points";
  if (props.type === "freedraw" && !props.simulatePressure && !props.pressures) return "pressures";
  const isValid = (key: string) => REQUIRED[key]?.(props[key]) ?? isValidOption(key, props[key]);
  return keysOf(props.type).find((key) => !isValid(key));
}

export function isShape(props: JsonObject): boolean {
  return invalidKey(props) === undefined;
}
