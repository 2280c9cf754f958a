// An edit that is too large for one message travels as several.

import { byteLength } from "../common/json.js";
import { checkLimit, checkRequestSize, ENVELOPE_BYTES, fitsInRequest } from "../common/validate.js";
import type { Limits, Op } from "../wire.js";

function fitsInOneMessage(ops: readonly Op[], limits: Limits): boolean {
  return ops.length <= limits.ops_per_edit && fitsInRequest(ops, limits);
}

/** The `part` messages for `ops`. Throws `too_large` if the server would refuse them. */
function partMessages(ops: readonly Op[], limits: Limits): string[] {
  const room = limits.message_bytes - ENVELOPE_BYTES;
  const parts: { texts: string[]; bytes: number }[] = [];
  checkLimit("operations in an edit", ops.length, limits.ops_per_transaction);
  for (const op of ops) {
    const text = JSON.stringify(op);
    const bytes = byteLength(text) + 1;
    const part = parts.at(-1);
    checkLimit("bytes in an operation", bytes, room);
    if (part && part.texts.length < limits.ops_per_edit && part.bytes + bytes <= room) {
      part.texts.push(text);
      part.bytes += bytes;
    } else parts.push({ texts: [text], bytes });
  }
  const total = parts.reduce((sum, { bytes }) => sum + bytes + ENVELOPE_BYTES, 0);
  checkLimit("bytes in an edit", total, limits.transaction_bytes);
  return parts.map(({ texts }) => `{"type":"part","ops":[${texts.join(",")}]}`);
}

/** Only a `large` edit may take more than one message. */
export function checkEditSize(ops: readonly Op[], limits: Limits, large = false): void {
  if (fitsInOneMessage(ops, limits)) return;
  if (large) return void partMessages(ops, limits);
  checkLimit("operations in an edit", ops.length, limits.ops_per_edit);
  checkRequestSize(ops, limits);
}

/** None if the edit needs none, or no longer fits the limits: it is then refused as one message. */
export function partsIfNeeded(ops: readonly Op[], limits: Limits): string[] {
  try {
    return fitsInOneMessage(ops, limits) ? [] : partMessages(ops, limits);
  } catch {
    return [];
  }
}
