import { deepFreeze } from "../common/json.js";
import { ROOT } from "../document/tree.js";
import type { VisibleDocument } from "../document/visible.js";
import type { LockRecord } from "../wire.js";
import { type Claim, claimsOfRecord } from "./claims.js";
import { intentionMode, modesConflict } from "./modes.js";
import { TargetIndex } from "./target-index.js";

type RecordClaim = Claim & { record: LockRecord };

/** Every client's lock records, and which of them conflict with a given claim. */
export class LockCache {
  readonly #document: VisibleDocument;
  readonly #records = new Map<string, LockRecord>();
  readonly #claims = new TargetIndex<RecordClaim>();
  readonly #claimsByRecord = new WeakMap<LockRecord, RecordClaim[]>();
  /** For each node or path, the claimed targets below it. */
  readonly #claimedBelow = new TargetIndex<string>();
  /** For each claimed target, the ancestors under which `#claimedBelow` lists it. */
  readonly #listedUnder = new Map<string, string[]>();
  readonly #changed = new Set<string>();
  readonly #changedBelow = new Set<string>();

  constructor(document: VisibleDocument) {
    this.#document = document;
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
    this.#records.set(`${record.client}/${record.id}`, deepFreeze(record));
    const claims = claimsOfRecord(record).map((claim) => ({ ...claim, record }));
    this.#claimsByRecord.set(record, claims);
    for (const claim of claims) {
      this.#claims.add(claim, [claim.target]);
      this.#refresh(claim.target);
    }
  }

  delete(client: string, id: number | undefined): void {
    const old = this.get(client, id);
    if (!old) return;
    this.#records.delete(`${client}/${id}`);
    this.#unindex(old);
  }

  /** Notes that any query may now have another answer. */
  markAllChanged(): void {
    this.#changed.add(ROOT).add("/");
  }

  /** The node has been inserted, moved or removed. Locks on it and below it go with it. */
  noteNewParent(id: string): void {
    if (this.#records.size === 0) return;
    for (const target of [id, ...this.#claimedBelow.at(id)]) this.#refresh(target);
  }

  /**
   * The topics to announce for the changes since the last call: `lock:` for each changed target and
   * each node below it, and `below:` for each ancestor of a changed lock. No tree lists the paths
   * below a path, so whoever follows a path listens to `lock:` for its ancestors too.
   */
  takeChanged(): `${"lock" | "below"}:${string}`[] {
    if (this.#changed.size === 0) return [];
    const affected = new Set(this.#changed);
    for (const target of this.#changed) {
      for (const { id } of this.#document.tree.subtree(target)) affected.add(id);
    }
    const topics = [
      ...[...affected].map((target) => `lock:${target}` as const),
      ...[...this.#changedBelow].map((target) => `below:${target}` as const),
    ];
    this.#changed.clear();
    this.#changedBelow.clear();
    return topics;
  }

  /** The nodes above a node, or the paths above a path. */
  ancestorsOf(target: string): string[] {
    if (target[0] !== "/") {
      const [, ...ancestors] = this.#document.tree.pathToRoot(target);
      return ancestors.map((node) => node.id);
    }
    const segments = target === "/" ? [] : target.split("/").slice(1);
    return segments.map((_, depth) => `/${segments.slice(0, depth).join("/")}`);
  }

  /** The records on the target, on a subtree that contains it and, with `below`, inside it. */
  covering(target: string, below = false): LockRecord[] {
    const above = this.ancestorsOf(target).flatMap((id) => [...this.#claims.at(id)]);
    const claims = [
      ...this.#claims.at(target),
      ...above.filter((it) => it.scope === "subtree"),
      ...(below ? this.#claimsBelow(target) : []),
    ];
    return [...new Set(claims.map((claim) => claim.record))];
  }

  /** The records of any owner, in any state, that conflict with one of the `wanted` claims. */
  conflicting(wanted: readonly Claim[]): LockRecord[] {
    const { policy } = this.#document;
    const found = new Set<LockRecord>();
    const modesBySubtree = new Map<string, string[]>();
    for (const { target, scope, mode } of wanted) {
      const intention = intentionMode(policy, mode);
      for (const other of this.#claims.at(target)) {
        // A node's own content, and each end of its queue, is a leaf below its subtree.
        const scopesDiffer = other.scope !== scope;
        const ours = scopesDiffer && scope !== "subtree" ? intention : mode;
        const theirs =
          scopesDiffer && other.scope !== "subtree"
            ? intentionMode(policy, other.mode)
            : other.mode;
        if (modesConflict(policy, ours, theirs)) found.add(other.record);
      }
      for (const ancestor of this.ancestorsOf(target)) {
        for (const other of this.#claims.at(ancestor)) {
          if (other.scope === "subtree" && modesConflict(policy, intention, other.mode)) {
            found.add(other.record);
          }
        }
      }
      if (scope === "subtree") {
        modesBySubtree.set(target, [...new Set(modesBySubtree.get(target)).add(mode)]);
      }
    }
    for (const [target, modes] of modesBySubtree) {
      for (const other of this.#claimsBelow(target)) {
        const theirs = intentionMode(policy, other.mode);
        if (modes.some((mode) => modesConflict(policy, mode, theirs))) found.add(other.record);
      }
    }
    return [...found];
  }

  /** For a waiter, the records that block it. For a holder, the records that it blocks. */
  contendersOf(record: LockRecord): LockRecord[] {
    const isWaiter = record.state === "waiting";
    return this.conflicting(claimsOfRecord(record)).filter((other) =>
      isWaiter ? waitsFor(record, other) : waitsFor(other, record),
    );
  }

  #claimsBelow(target: string): RecordClaim[] {
    return [...this.#claimedBelow.at(target)].flatMap((it) => [...this.#claims.at(it)]);
  }

  /** Lists a target under its present ancestors, or under none if nothing claims it any more. */
  #refresh(target: string): void {
    const [isClaimed] = this.#claims.at(target);
    const before = this.#listedUnder.get(target) ?? [];
    const now = isClaimed ? this.ancestorsOf(target) : [];
    this.#claimedBelow.delete(target, before);
    this.#claimedBelow.add(target, now);
    if (isClaimed) this.#listedUnder.set(target, now);
    else this.#listedUnder.delete(target);
    this.#changed.add(target);
    for (const ancestor of [...before, ...now]) this.#changedBelow.add(ancestor);
  }

  #unindex(record: LockRecord): void {
    for (const claim of this.#claimsByRecord.get(record) ?? []) {
      this.#claims.delete(claim, [claim.target]);
      this.#refresh(claim.target);
    }
  }
}

/**
 * Whether a conflict between these two records counts. It does not within one owner, within one
 * top-level transaction, or between a transaction and its own client's unlabelled lock.
 */
function waitsFor(waiter: LockRecord, holder: LockRecord): boolean {
  if (waiter.txn === undefined || waiter.client !== holder.client) {
    return !sameOwner(waiter, holder);
  }
  return holder.txn === undefined ? holder.owner !== undefined : holder.root !== waiter.root;
}

type Owner = Pick<LockRecord, "client" | "owner" | "txn">;

/** An owner is a client, one of the client's labels, or one of its transactions. */
export function sameOwner(a: Owner, b: Owner): boolean {
  return a.client === b.client && a.owner === b.owner && a.txn === b.txn;
}
