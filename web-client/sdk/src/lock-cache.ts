import { freeze } from "./json.js";
import { conflict, intention } from "./modes.js";
import type { Replica } from "./replica.js";
import type { LockRecord, Scope } from "./wire.js";

/** A mode wanted on one target. */
export interface Claim {
  target: string;
  scope: Scope;
  mode: string;
}

/** Items filed under each of their targets. */
export class TargetIndex<T> {
  readonly #items = new Map<string, Set<T>>();

  add(item: T, targets: readonly string[]): void {
    for (const target of targets) {
      this.#items.set(target, (this.#items.get(target) ?? new Set<T>()).add(item));
    }
  }

  delete(item: T, targets: readonly string[]): void {
    for (const target of targets) {
      const items = this.#items.get(target);
      if (items?.delete(item) && items.size === 0) this.#items.delete(target);
    }
  }

  at(target: string): Iterable<T> {
    return this.#items.get(target) ?? [];
  }

  targets(): Iterable<string> {
    return this.#items.keys();
  }
}

/** Every client's lock records, and which of them conflict with what. */
export class LockCache {
  /** The targets on or below which an answer may have changed, since this was last cleared. */
  readonly changed = new Set<string>();
  readonly #records = new Map<string, LockRecord>();
  readonly #index = new TargetIndex<LockRecord>();
  readonly #replica: Replica;

  constructor(replica: Replica) {
    this.#replica = replica;
  }

  get size(): number {
    return this.#records.size;
  }

  all(): LockRecord[] {
    return [...this.#records.values()];
  }

  get(client: string, id: number | undefined): LockRecord | undefined {
    return this.#records.get(`${client}/${id}`);
  }

  put(record: LockRecord): void {
    const old = this.get(record.client, record.id);
    if (old) this.#unindex(old);
    this.#records.set(`${record.client}/${record.id}`, freeze(record));
    this.#index.add(record, record.targets);
    for (const target of record.targets) this.changed.add(target);
  }

  delete(client: string, id: number | undefined): void {
    const old = this.get(client, id);
    if (!old) return;
    this.#records.delete(`${client}/${id}`);
    this.#unindex(old);
  }

  #unindex(record: LockRecord): void {
    this.#index.delete(record, record.targets);
    for (const target of record.targets) this.changed.add(target);
  }

  /** The nodes or paths above a target. */
  above(target: string): string[] {
    if (target[0] !== "/") {
      const [, ...ancestors] = this.#replica.tree.lineage(target);
      return ancestors.map((node) => node.id);
    }
    const parts = target === "/" ? [] : target.split("/").slice(1);
    return parts.map((_, depth) => `/${parts.slice(0, depth).join("/")}`);
  }

  /** The records on the target, and those on a subtree that holds it. */
  covering(target: string): LockRecord[] {
    const over = this.above(target).flatMap((id) => [...this.#index.at(id)]);
    return [...new Set([...this.#index.at(target), ...over.filter((it) => it.scope !== "node")])];
  }

  /** The records of any owner, in any state, that conflict with a claim. */
  conflicting(claims: readonly Claim[]): LockRecord[] {
    const { policy, tree } = this.#replica;
    const found = new Set<LockRecord>();
    const subtrees = new Map<string, string[]>();
    for (const { target, scope, mode } of claims) {
      const intent = intention(policy, mode);
      for (const record of this.#index.at(target)) {
        // A node's own content is a leaf below its subtree.
        const nested = record.scope !== scope;
        const ours = nested && scope === "node" ? intent : mode;
        const theirs = nested && scope !== "node" ? intention(policy, record.mode) : record.mode;
        if (conflict(policy, ours, theirs)) found.add(record);
      }
      for (const id of this.above(target)) {
        for (const record of this.#index.at(id)) {
          if (record.scope !== "node" && conflict(policy, intent, record.mode)) found.add(record);
        }
      }
      if (scope !== "node" && (target[0] === "/" || tree.childIds(target).length > 0)) {
        subtrees.set(target, [...new Set(subtrees.get(target)).add(mode)]);
      }
    }
    for (const target of subtrees.size > 0 ? this.#index.targets() : []) {
      for (const mode of this.above(target).flatMap((id) => subtrees.get(id) ?? [])) {
        for (const record of this.#index.at(target)) {
          if (conflict(policy, mode, intention(policy, record.mode))) found.add(record);
        }
      }
    }
    return [...found];
  }

  /** The records of other owners that conflict with one. */
  rivals(record: LockRecord): LockRecord[] {
    const { targets, scope, mode } = record;
    const conflicting = this.conflicting(targets.map((target) => ({ target, scope, mode })));
    return conflicting.filter((other) => !sameOwner(other, record));
  }
}

type Owner = Pick<LockRecord, "client" | "owner">;

/** Each transaction is an owner of its own. */
export function sameOwner(a: Owner, b: Owner): boolean {
  const txn = (owner: Owner) => (owner as { txn?: number }).txn;
  return a.client === b.client && a.owner === b.owner && txn(a) === txn(b);
}
