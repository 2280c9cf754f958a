import { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { deepFreeze } from "../common/json.js";
import type { HandedBack } from "../common/types.js";
import type { TreeView } from "../document/tree.js";
import type { Node } from "../wire.js";
import { enteredContent, textOf, withAncestors } from "./entered.js";
import type { PendingEdit } from "./pending.js";

/** Edits that were withdrawn together, because they build on each other. */
interface Failure {
  id: string;
  edits: PendingEdit[];
  /** Their nodes and the ancestors of those, as the author last saw them. */
  lastSeen: Node[];
  /** How many of the edits are neither stored nor refused yet. */
  unsettled: number;
  /** The entry as it will be if the server refuses the edits that are in flight. */
  expected?: HandedBack;
}

const NO_ANSWER = "the page ended before the answer, so the edit may or may not be stored";

/** What an entry is made from. */
export type EntryFields = Pick<HandedBack, "error" | "content"> &
  Partial<Pick<HandedBack, "id" | "time" | "kind" | "ops" | "nodes">>;

export function newEntry(fields: EntryFields): HandedBack {
  const {
    id = newId(),
    time = Date.now(),
    error,
    kind,
    content,
    ops = [],
    nodes = content,
  } = fields;
  const data = deepFreeze({ ops, nodes, content });
  return Object.freeze({ id, time, error, ...(kind && { kind }), ...data, text: textOf(content) });
}

/** The input that was refused, until its author dismisses it. */
export class HandedBackList {
  readonly #entries = new Map<string, { entry: HandedBack; size: number }>();
  readonly #failures = new Map<PendingEdit, Failure>();
  readonly #leftToAnotherPage = new WeakMap<PendingEdit, Failure>();
  readonly #onChange: (isDismissal: boolean) => void;
  readonly #maxSize: number;
  #size = 0;
  #list: readonly HandedBack[] | undefined;

  /** Past `maxSize` characters of JSON, the oldest entries are dropped. */
  constructor(onChange: (isDismissal: boolean) => void, maxSize = Infinity) {
    this.#onChange = onChange;
    this.#maxSize = maxSize;
  }

  /** Oldest first. The same array until an entry changes. */
  get list(): readonly HandedBack[] {
    this.#list ??= Object.freeze([...this.#entries.values()].map(({ entry }) => entry));
    return this.#list;
  }

  /** The entries for withdrawn edits that still await the server's answer, and may yet be stored. */
  get expected(): HandedBack[] {
    return [...new Set(this.#failures.values())].flatMap((failure) => {
      failure.expected ??= entryFor(failure, new TenureError("unknown_outcome", NO_ANSWER));
      return failure.expected ?? [];
    });
  }

  /** Adds an entry, or replaces the one that has its id. */
  put(entry: HandedBack): void {
    const size = this.#maxSize < Infinity ? JSON.stringify([entry.ops, entry.nodes]).length : 0;
    this.#size += size - (this.#entries.get(entry.id)?.size ?? 0);
    this.#entries.set(entry.id, { entry, size });
    for (const id of this.#entries.keys()) {
      if (this.#size <= this.#maxSize) break;
      if (id !== entry.id) this.dismiss(id);
    }
    this.#changed(false);
  }

  dismiss(id: string): void {
    this.#size -= this.#entries.get(id)?.size ?? 0;
    if (this.#entries.delete(id)) this.#changed(true);
  }

  /** `edits` are in the order made, and `view` is the tree that last showed them. */
  noteWithdrawn(edits: readonly PendingEdit[], view: TreeView): void {
    for (const group of connectedGroups(edits)) {
      const ids = group.flatMap((edit) => edit.ops.map((op) => op.node));
      const lastSeen = withAncestors(ids, view);
      const failure = { id: newId(), edits: group, lastSeen, unsettled: group.length };
      for (const edit of group) this.#failures.set(edit, failure);
    }
  }

  /** An edit was stored or refused. Returns the id of the entry that hands it back, if one does. */
  noteSettled(edit: PendingEdit): string | undefined {
    const failure = this.#failures.get(edit);
    if (!failure) return undefined;
    this.#failures.delete(edit);
    if (edit.isLeftToAnotherPage) this.#leftToAnotherPage.set(edit, failure);
    const entry = --failure.unsettled === 0 && entryFor(failure);
    if (entry) this.put(entry);
    return failure.edits.some(isInput) ? failure.id : undefined;
  }

  /** Hands back refused edits that were left to another page, which cannot have them after all. */
  reclaim(edits: readonly PendingEdit[]): void {
    for (const edit of edits) edit.isLeftToAnotherPage = false;
    for (const failure of new Set(edits.map((edit) => this.#leftToAnotherPage.get(edit)))) {
      const entry = failure && entryFor(failure);
      if (entry) this.put(entry);
    }
  }

  #changed(isDismissal: boolean): void {
    this.#list = undefined;
    this.#onChange(isDismissal);
  }
}

/** Whether the edit is lost to its author unless an entry has it. */
function isInput(edit: PendingEdit): boolean {
  const isKept = edit.keepsStep && !edit.step?.handsBack;
  return edit.error !== undefined && !isKept && edit.isTyped && !edit.isLeftToAnotherPage;
}

function entryFor({ id, edits, lastSeen }: Failure, reason?: TenureError): HandedBack | undefined {
  const first = edits.find(isInput);
  if (!first) return undefined;
  const ops = edits.flatMap((edit) => (edit.error && !edit.accept ? edit.ops : []));
  const touched = new Set(ops.map((op) => op.node));
  const content = enteredContent(
    edits.map(({ ops, oldText, error, isTyped }) => ({
      ops,
      oldText,
      isInput: error !== undefined && isTyped,
    })),
    lastSeen,
  );
  const error = reason ?? ((edits.find((edit) => edit.error) ?? first).error as TenureError);
  return newEntry({ id, error, ops, content, nodes: lastSeen.filter(({ id }) => touched.has(id)) });
}

/** Splits `edits` into the groups that `needs` connects, each in the order given. */
function connectedGroups(edits: readonly PendingEdit[]): PendingEdit[][] {
  const leaders = new Map(edits.map((edit) => [edit, edit]));
  const leaderOf = (edit: PendingEdit): PendingEdit => {
    let leader = edit;
    while (leaders.get(leader) !== leader) leader = leaders.get(leader) as PendingEdit;
    leaders.set(edit, leader);
    return leader;
  };
  for (const edit of edits) {
    for (const need of edit.needs) {
      if (leaders.has(need)) leaders.set(leaderOf(edit), leaderOf(need));
    }
  }
  const groups = new Map<PendingEdit, PendingEdit[]>();
  for (const edit of edits) {
    const leader = leaderOf(edit);
    if (groups.has(leader)) groups.get(leader)?.push(edit);
    else groups.set(leader, [edit]);
  }
  return [...groups.values()];
}
