// Keys may be any string, `__proto__` included, so objects are read with `ownValue` and built only
// by `setOwnValue`, spreading, computed keys and `Object.fromEntries`.

import type { Json, JsonObject } from "../wire.js";
import { check } from "./errors.js";

const LONE_SURROGATE = /\p{Surrogate}/u;
const encoder = new TextEncoder();

export function ownValue(object: JsonObject | undefined, key: string): Json | undefined {
  return object && Object.hasOwn(object, key) ? object[key] : undefined;
}

function setOwnValue(object: JsonObject, key: string, value: Json): void {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, configurable: true });
}

export function filterEntries(
  object: JsonObject | undefined,
  keep: (key: string, value: Json) => boolean,
): JsonObject {
  const kept: JsonObject = {};
  for (const [key, value] of object ? Object.entries(object) : []) {
    if (keep(key, value)) setOwnValue(kept, key, value);
  }
  return kept;
}

export function isEmpty(object: object | undefined): boolean {
  return !object || Object.keys(object).length === 0;
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Deep equality of JSON values. The order of keys does not count. */
export function equal(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((it, at) => equal(it, b[at]));
  }
  if (!isObject(a) || !isObject(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length && keys.every((key) => equal(a[key], ownValue(b, key)))
  );
}

/** Freezes all the way down. An object that is frozen already is assumed to be deeply frozen. */
export function deepFreeze<T>(value: T): T {
  if (!Object.isFrozen(value)) {
    for (const item of Object.values(Object.freeze(value))) deepFreeze(item);
  }
  return value;
}

export function byteLength(text: string): number {
  return encoder.encode(text).length;
}

/** Whether the text is within `limit` bytes. A UTF-16 unit takes at most three bytes. */
export function fitsInBytes(text: string, limit: number): boolean {
  return text.length * 3 <= limit || byteLength(text) <= limit;
}

/** A copy of `value` as the server would store it. Throws for what JSON would lose or change. */
export function copyJson(value: unknown, depth: number): Json {
  if (value === null || typeof value === "boolean") return value;
  if (typeof value === "string") {
    check(!LONE_SURROGATE.test(value), "a string holds half of a surrogate pair");
    return value;
  }
  if (typeof value === "number") {
    check(Number.isFinite(value), `${value} is not a JSON number`);
    return value || 0;
  }
  check(depth > 0, "a value is nested too deeply, or holds itself", "too_large");
  if (Array.isArray(value)) return Array.from(value, (item) => copyJson(item, depth - 1));
  const tag = Object.prototype.toString.call(value);
  check(tag === "[object Object]", `${tag} is not JSON`);
  const copy: JsonObject = {};
  for (const [key, item] of Object.entries(value as object)) {
    if (item !== undefined)
      setOwnValue(copy, copyJson(key, 0) as string, copyJson(item, depth - 1));
  }
  return copy;
}
