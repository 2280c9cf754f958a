// A policy's fields as the form has them: each is a text, which is empty where nothing is overridden.

import type { Policy } from "tenure-client";
import type { PolicyChanges } from "../model/policy.js";

export type Field = keyof Policy;

type Description = { label: string } & ({ options: Record<string, string> } | { example: string });

export const FIELDS: Record<Field, Description> = {
  writes: {
    label: "An edit",
    options: { open: "needs no lock", locked: "needs a lock first" },
  },
  preempt: {
    label: "A lock may be taken by",
    options: { higher: "a higher priority", equal: "an equal or higher priority", never: "nobody" },
  },
  deadlock: {
    label: "Deadlocks are",
    options: {
      detect: "detected as they form",
      wait_die: "avoided: wait-die",
      wound_wait: "avoided: wound-wait",
    },
  },
  merge: { label: "Kinds that merge", example: '["note"]' },
  rows: { label: "Kinds that are rows of a table", example: '["tableRow"]' },
  modes: {
    label: "Modes of your own",
    example: '[{"name": "review", "compatible": ["S"], "read_only": true}]',
  },
};

export const FIELD_NAMES = Object.keys(FIELDS) as Field[];

export function textOf(value: Policy[Field] | undefined): string {
  return typeof value === "object" ? JSON.stringify(value) : (value ?? "");
}

/** A value as a person reads it. */
export function describe(field: Field, value: Policy[Field] | undefined): string {
  const description = FIELDS[field];
  if (value === undefined) return "the server's default";
  if (typeof value === "object") {
    return value.map((it) => (typeof it === "string" ? it : it.name)).join(", ") || "none";
  }
  return ("options" in description && description.options[value]) || value;
}

/** The changes that some edited texts make, and the fields whose texts cannot be read. */
export function readChanges(texts: [Field, string][]): { changes: PolicyChanges; bad: Field[] } {
  const [changes, bad]: [PolicyChanges, Field[]] = [{}, []];
  for (const [field, text] of texts) {
    try {
      if (!text.trim()) changes[field] = null;
      else changes[field] = "options" in FIELDS[field] ? text : JSON.parse(text);
    } catch {
      bad.push(field);
    }
  }
  return { changes, bad };
}
