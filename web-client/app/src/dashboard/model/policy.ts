// What a change of a session's overrides would do.

import type { LockRecord, Policy } from "tenure-client";

export interface PolicyInForce {
  policy: Policy;
  overrides: Partial<Policy>;
}

/** The body of `PATCH /policy`. Null drops an override. The server checks the values. */
export type PolicyChanges = Partial<Record<keyof Policy, unknown>>;

/**
 * The modes whose locks the server breaks: those that change or go. Dropping the override counts as
 * removing them all, since only the server knows which its configuration declares.
 */
export function modesAtRisk({ policy }: PolicyInForce, { modes }: PolicyChanges): string[] {
  if (modes === undefined) return [];
  const declared = new Set((Array.isArray(modes) ? modes : []).map(declaration));
  return policy.modes.filter((mode) => !declared.has(declaration(mode))).map(({ name }) => name);
}

export function locksInModes(locks: Iterable<LockRecord>, modes: string[]): LockRecord[] {
  return modes.length > 0 ? [...locks].filter((lock) => modes.includes(lock.mode)) : [];
}

function declaration(mode: Partial<Policy["modes"][number]> | null): string {
  return JSON.stringify([mode?.name, mode?.compatible ?? [], mode?.read_only ?? false]);
}
