// The server's conflict table, and the modes that a policy declares.

import type { Policy } from "../wire.js";

/** The mode that an `add` takes on a node's content. No policy can declare an empty name. */
export const COUNTER_MODE = "";

const COMPATIBLE = new Map<string, readonly string[]>([
  ["IS", ["IS", "IX", "S", "SIX"]],
  ["IX", ["IX"]],
  ["S", ["S"]],
  ["SIX", []],
  ["X", []],
  [COUNTER_MODE, [COUNTER_MODE]],
]);

function compatibleWith(policy: Policy, mode: string): readonly string[] | undefined {
  return COMPATIBLE.get(mode) ?? policy.modes.find(({ name }) => name === mode)?.compatible;
}

export function isMode(policy: Policy, mode: string): boolean {
  return mode !== COUNTER_MODE && compatibleWith(policy, mode) !== undefined;
}

export function modesConflict(policy: Policy, a: string, b: string): boolean {
  return !compatibleWith(policy, a)?.includes(b) && !compatibleWith(policy, b)?.includes(a);
}

/** The mode that a lock in `mode` puts on every ancestor of its target. */
export function intentionMode(policy: Policy, mode: string): "IS" | "IX" {
  const declared = policy.modes.find(({ name }) => name === mode);
  return mode === "IS" || mode === "S" || declared?.read_only ? "IS" : "IX";
}
