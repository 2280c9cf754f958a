// Checks of what an application passes in. The checks of operations and of locks build on these.

import type { Json, Limits } from "../wire.js";
import { check } from "./errors.js";
import { byteLength, fitsInBytes, isObject } from "./json.js";

/** Room in a message for what surrounds a request's own fields. */
export const ENVELOPE_BYTES = 256;

export type Validator = (value: unknown) => boolean;

export const isString: Validator = (value) => typeof value === "string";
export const isFunction: Validator = (value) => typeof value === "function";
export const isSignal: Validator = (value) => isObject(value) && "aborted" in value;
export const isCount: Validator = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
export const isBoolean: Validator = (value) => typeof value === "boolean";

export function oneOf(...values: string[]): Validator {
  return (value) => values.includes(value as string);
}

/** An unknown option is an error too: a misspelt one would otherwise silently do nothing. */
export function checkOptions(options: unknown, validators: Record<string, Validator>): void {
  check(isObject(options), "options must be an object");
  for (const [key, value] of Object.entries(options)) {
    check(Object.hasOwn(validators, key), `there is no option \`${key}\``);
    check(value === undefined || validators[key]?.(value), `the option \`${key}\` is not valid`);
  }
}

export function checkLimit(what: string, size: number, limit: number): void {
  check(size <= limit, `${size} ${what} pass the limit of ${limit}`, "too_large");
}

export function checkBytes(what: string, text: string, limit: number): void {
  if (!fitsInBytes(text, limit)) checkLimit(`bytes in ${what}`, byteLength(text), limit);
}

export function fitsInRequest(request: unknown, limits: Limits): boolean {
  return fitsInBytes(JSON.stringify(request), limits.message_bytes - ENVELOPE_BYTES);
}

/** The server closes the socket on a message that is too large, so such a request is never sent. */
export function checkRequestSize(request: unknown, limits: Limits): void {
  checkBytes("a request", JSON.stringify(request), limits.message_bytes - ENVELOPE_BYTES);
}

/** Returns `value` if it can be a node id, a kind or another name. */
export function checkName(value: Json | undefined, field: string, limits: Limits): string {
  check(typeof value === "string" && value, `\`${field}\` must be a string that is not empty`);
  checkBytes(`\`${field}\``, value, limits.name_bytes);
  return value;
}
