import { freeze } from "../common/json.js";
import type { Replica } from "../edits/replica.js";
import type { LockRecord, PartScope } from "../wire.js";
import { COUNTER, conflict, intention } from "./modes.js";

/** A mode wanted on one target. */
export interface Claim {
  target: string;
  scope: PartScope;
  mode: string;
}

type Piece = Claim & { record: LockRecord };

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
  readonly #index = new TargetIndex<Piece>();
  readonly #pieces = new WeakMap<LockRecord, Piece[]>();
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
    const pieces = claimsOfRecord(record).map((claim) => ({ ...claim, record }));
    this.#pieces.set(record, pieces);
    for (const piece of pieces) {
      this.#index.add(piece, [piece.target]);
      this.changed.add(piece.target);
    }
  }

  delete(client: string, id: number | undefined): void {
    const old = this.get(client, id);
    if (!old) return;
    this.#records.delete(`${client}/${id}`);
    this.#unindex(old);
  }

  #unindex(record: LockRecord): void {
    for (const piece of this.#pieces.get(record) ?? []) {
      this.#index.delete(piece, [piece.target]);
      this.changed.add(piece.target);
    }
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
    const pieces = [...this.#index.at(target), ...over.filter((it) => it.scope === "subtree")];
    return [...new Set(pieces.map((piece) => piece.record))];
  }

  /** The records of any owner, in any state, that conflict with a claim. */
  conflicting(claims: readonly Claim[]): LockRecord[] {
    const { policy, tree } = this.#replica;
    const found = new Set<LockRecord>();
    const subtrees = new Map<string, string[]>();
    for (const { target, scope, mode } of claims) {
      const intent = intention(policy, mode);
      for (const piece of this.#index.at(target)) {
        // A node's own content, and each end of its queue, is a leaf below its subtree.
        const nested = piece.scope !== scope;
        const ours = nested && scope !== "subtree" ? intent : mode;
        const theirs =
          nested && piece.scope !== "subtree" ? intention(policy, piece.mode) : piece.mode;
        if (conflict(policy, ours, theirs)) found.add(piece.record);
      }
      for (const id of this.above(target)) {
        for (const piece of this.#index.at(id)) {
          if (piece.scope === "subtree" && conflict(policy, intent, piece.mode))
            found.add(piece.record);
        }
      }
      if (scope === "subtree" && (target[0] === "/" || tree.childIds(target).length > 0)) {
        subtrees.set(target, [...new Set(subtrees.get(target)).add(mode)]);
      }
    }
    for (const target of subtrees.size > 0 ? this.#index.targets() : []) {
      for (const mode of this.above(target).flatMap((id) => subtrees.get(id) ?? [])) {
        for (const piece of this.#index.at(target)) {
          if (conflict(policy, mode, intention(policy, piece.mode))) found.add(piece.record);
        }
      }
    }
    return [...found];
  }

  /** The records that keep a waiter out, or that a holder keeps out. */
  rivals(record: LockRecord): LockRecord[] {
    const waits = record.state === "waiting";
    const conflicting = this.conflicting(claimsOfRecord(record));
    return conflicting.filter((other) => !(waits ? passes(record, other) : passes(other, record)));
  }
}

/** A transaction's record only sums up its parts. What it retains keeps outsiders out too. */
export function claimsOfRecord({ targets, scope, mode, parts }: LockRecord): Claim[] {
  if (!parts) return targets.map((target) => ({ target, scope, mode }));
  return parts.flatMap(({ target, scope, holds, retains }) =>
    [holds, retains].flatMap((name) =>
      name === null ? [] : { target, scope, mode: name === "counter" ? COUNTER : name },
    ),
  );
}

/** A transaction passes its client's unlabelled locks, and those of its own tree are its affair. */
function passes(waiter: LockRecord, holder: LockRecord): boolean {
  if (waiter.txn === undefined || waiter.client !== holder.client) return sameOwner(waiter, holder);
  return holder.txn === undefined ? holder.owner === undefined : holder.root === waiter.root;
}

type Owner = Pick<LockRecord, "client" | "owner" | "txn">;

/** Each transaction is an owner of its own. */
export function sameOwner(a: Owner, b: Owner): boolean {
  return a.client === b.client && a.owner === b.owner && a.txn === b.txn;
}
