import type { LockRecord, Policy } from "tenure-client";
import { isOfLease, isPartOfLease } from "../../../../sdk/src/locks/holder-kinds.js";
import type { Place } from "../labels/label.js";
import { claimsOf, targetsOf } from "./claims.js";
import {
  lockKey,
  type Message,
  type NodeInfo,
  type Person,
  type Save,
  type Slave,
  type Transaction,
  transactionKey,
} from "./messages.js";
import { ownerKey } from "./needs.js";

interface NodeReport {
  seq: number;
  nodes?: Record<string, NodeInfo>;
}

/** One session as the watch stream has described it. */
export class SessionState {
  readonly name: string;
  readonly clients: Map<string, Person>;
  /** An atomic lease is one lock here, without its transaction and that transaction's records. */
  readonly locks = new Map<string, LockRecord>();
  readonly saves: Map<Save["id"], Save>;
  /** The open ones, oldest first. */
  readonly transactions: Map<string, Transaction>;
  /** Every locked node and all above it, and some nodes that are no longer locked. */
  nodes = new Map<string, NodeInfo & { seq: number }>();
  policy: Policy;
  overrides: Partial<Policy>;
  master: string | undefined;
  slaves: Slave[] = [];
  waiting = 0;
  /** Set when reports stopped while it had clients. All the rest is then as it last was. */
  isUnreported = false;
  /** Rises with each message, so that a view can tell when to work things out again. */
  version = 0;
  #pruneAt: number;
  /** How many granted locks have each claim of each owner. */
  readonly #claimCounts = new Map<string, number>();

  constructor(state: Extract<Message, { type: "session" }>) {
    this.name = state.session;
    this.clients = new Map(state.clients.map((person) => [person.client, person]));
    this.saves = new Map(state.holds?.map((save) => [save.id, save]));
    this.#noteNodes(state);
    this.transactions = new Map(
      state.transactions.filter((it) => !isOfLease(it)).map((it) => [transactionKey(it), it]),
    );
    this.policy = state.policy;
    this.overrides = state.overrides;
    this.master = state.master;
    this.#pruneAt = this.#nextPruneSize();
    for (const lock of state.locks) this.#put(lockKey(lock), lock);
  }

  get held(): number {
    return this.locks.size - this.waiting;
  }

  /** Whether it has a client or a lease. */
  get isOccupied(): boolean {
    return this.clients.size > 0 || this.locks.size > 0;
  }

  /** The clients, and then the leases. */
  members(): Person[] {
    return [...this.clients.values(), ...[...this.locks.values()].filter(isOfLease)];
  }

  /** The saves on a waiter's targets, above them or below them, but for its own client's. */
  savesBefore(waiter: LockRecord): Save[] {
    const isWithin = (a: string, b: string) => this.pathToRoot(a).includes(b);
    const overlaps = ({ target }: Save) =>
      targetsOf(waiter).some((it) => isWithin(it, target) || isWithin(target, it));
    return [...this.saves.values()].filter((it) => it.client !== waiter.client && overlaps(it));
  }

  get isOverridden(): boolean {
    return Object.keys(this.overrides).length > 0;
  }

  /** A node with a `seq` at which it existed, if one is known. `lock` is a lock that names it. */
  placeOf(node: string, lock?: LockRecord): Place {
    return { session: this.name, node, at: this.nodes.get(node)?.seq ?? lock?.fence };
  }

  apply(message: Message): void {
    this.version++;
    switch (message.type) {
      case "lock":
        this.#put(lockKey(message.lock), message.lock);
        this.#updateNodes(message);
        break;
      case "unlocked":
        this.#put(lockKey(message), undefined);
        break;
      case "hold":
        this.saves.set(message.hold.id, message.hold);
        break;
      case "hold_ended":
        this.saves.delete(message.id);
        break;
      case "transaction": {
        if (isOfLease(message.transaction)) break;
        const key = transactionKey(message.transaction);
        if (message.transaction.state === "open") this.transactions.set(key, message.transaction);
        else this.transactions.delete(key);
        break;
      }
      case "moved":
        this.#updateNodes(message);
        break;
      case "joined":
        this.clients.set(message.client, message);
        break;
      case "left":
        this.clients.delete(message.client);
        break;
      case "policy":
        this.policy = message.policy;
        this.overrides = message.overrides;
        break;
      case "cluster":
        this.master = message.master;
        this.slaves = message.slaves;
        break;
    }
  }

  /** The target and all above it, nearest first. */
  pathToRoot(target: string): string[] {
    const path = new Set<string>();
    // Until a move is reported in full, old and new places could form a loop.
    for (let id: string | null = target; id !== null && !path.has(id); id = this.#parent(id)) {
      path.add(id);
    }
    return [...path];
  }

  /** Whether a lock is of the waiter's own transaction, or of one that it is inside. */
  isAbove(lock: LockRecord, { client, txn }: LockRecord): boolean {
    while (txn !== undefined && txn !== lock.txn) {
      txn = this.transactions.get(transactionKey({ client, txn }))?.parent ?? undefined;
    }
    return txn !== undefined && client === lock.client;
  }

  /** Whether its owner has all that a lock claims through other locks. */
  isDuplicate(lock: LockRecord): boolean {
    const own = new Set(grantedClaims(this.locks.get(lockKey(lock))));
    const claims = grantedClaims(lock);
    const isHeld = (claim: string) => (this.#claimCounts.get(claim) ?? 0) > Number(own.has(claim));
    return claims.length > 0 && claims.every(isHeld);
  }

  #countClaims(lock: LockRecord | undefined, step: number): void {
    for (const claim of grantedClaims(lock)) {
      const count = (this.#claimCounts.get(claim) ?? 0) + step;
      if (count > 0) this.#claimCounts.set(claim, count);
      else this.#claimCounts.delete(claim);
    }
  }

  #parent(target: string): string | null {
    if (!target.startsWith("/")) return this.nodes.get(target)?.parent ?? null;
    return target === "/" ? null : target.slice(0, target.lastIndexOf("/")) || "/";
  }

  #put(key: string, lock: LockRecord | undefined): void {
    if (lock && isPartOfLease(lock)) return;
    if (this.locks.get(key)?.state === "waiting") this.waiting--;
    if (lock?.state === "waiting") this.waiting++;
    this.#countClaims(this.locks.get(key), -1);
    this.#countClaims(lock, 1);
    if (lock) this.locks.set(key, lock);
    else this.locks.delete(key);
  }

  #noteNodes({ nodes, seq }: NodeReport): void {
    for (const [id, info] of Object.entries(nodes ?? {})) this.nodes.set(id, { ...info, seq });
  }

  #updateNodes(report: NodeReport): void {
    this.#noteNodes(report);
    if (this.nodes.size < this.#pruneAt) return;
    const targets = [...this.locks.values()].flatMap(targetsOf);
    for (const { target } of this.saves.values()) targets.push(target);
    const needed = new Set(targets.flatMap((target) => this.pathToRoot(target)));
    this.nodes = new Map([...this.nodes].filter(([id]) => needed.has(id)));
    this.#pruneAt = this.#nextPruneSize();
  }

  #nextPruneSize(): number {
    return this.nodes.size * 2 + 100;
  }
}

/** A transaction has one lock, so its claims are left out. */
function grantedClaims(lock: LockRecord | undefined): string[] {
  if (!lock || lock.state === "waiting" || lock.parts) return [];
  return claimsOf(lock).map(
    ({ target, scope, mode }) => `${ownerKey(lock)} ${scope} ${mode} ${target}`,
  );
}
