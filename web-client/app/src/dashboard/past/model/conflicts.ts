// Gathers a session's conflicts: its waits, its refusals, and the locks that were taken away.

import type { LockRecord } from "tenure-client";
import { Latest, RecentMap } from "../../model/bounded.js";
import { targetsOf } from "../../model/claims.js";
import { lockKey, type MessageOf } from "../../model/messages.js";
import type { Who } from "../../model/names.js";
import { ownerKey } from "../../model/needs.js";
import {
  ASK_AGAIN_MS,
  addBlocker,
  blockersOf,
  type Conflict,
  type Loss,
  MOST_TARGETS,
  type Obstacles,
  type Refusal,
  type Wait,
} from "./conflict.js";
import { type Holds, spellAt } from "./holds.js";

export class Conflicts {
  readonly latest: Latest<Conflict>;
  readonly #holds: Holds;
  /** By the key of the lock that was asked for. */
  readonly #waits: RecentMap<Wait>;
  /** By who asked for what, the latest wait. */
  readonly #waitsByWish: RecentMap<Wait>;
  /** By a record's `key`, the conflict that the record is part of, and its count so far. */
  readonly #records: RecentMap<{ conflict: Refusal | Wait; count: number }>;
  /** By who was refused, where, and by which spells. */
  readonly #refusals: RecentMap<Refusal>;
  /** Those of the latest instant in which a lock was lost. */
  #losses: Loss[] = [];
  #serial = 0;

  constructor(holds: Holds, most: number) {
    this.#holds = holds;
    this.latest = new Latest(most);
    this.#waits = new RecentMap(most);
    this.#waitsByWish = new RecentMap(most);
    this.#records = new RecentMap(most);
    this.#refusals = new RecentMap(most);
  }

  ofRequest(request: string): Wait | undefined {
    return this.#waits.get(request);
  }

  ofRefusal(message: MessageOf<"refused">): Conflict | undefined {
    return this.#records.get(recordKey(message))?.conflict;
  }

  /** A request that was cancelled a moment ago, as by a restart, and is made again is one wait. */
  addWait(lock: LockRecord, seq: number): Wait {
    const request = lockKey(lock);
    const wish = JSON.stringify([
      ownerKey(lock),
      lock.mode,
      targetsOf(lock).slice(0, MOST_TARGETS),
    ]);
    let wait = this.#waitsByWish.get(wish);
    const lapse = lock.since - (wait?.to ?? 0);
    if (wait?.ending?.reason === "cancelled" && lapse <= ASK_AGAIN_MS) {
      const lapsedMs = (wait.lapsedMs ?? 0) + lapse;
      Object.assign(wait, { to: undefined, ending: undefined, lapsedMs });
    } else {
      wait = { ...this.#begin(lock, lock.since, seq), kind: "wait", request };
      this.latest.add(wait);
    }
    this.#waits.set(request, wait);
    this.#waitsByWish.set(wish, wait);
    return wait;
  }

  /** Takes a record in any number of times, and its repeats in any order. */
  addRefusal(message: MessageOf<"refused">): void {
    const { count, last, source } = message;
    const key = recordKey(message);
    const record = this.#records.get(key) ?? { conflict: this.#conflictOf(message), count: 0 };
    const { conflict } = record;
    if (conflict.kind === "refusal") {
      conflict.tries += Math.max(0, count - record.count);
      conflict.from = Math.min(conflict.from, message.time);
      conflict.last = Math.max(conflict.last, last);
      conflict.isVarious ||= message.various ?? false;
      conflict.hasMoreBlockers ||= message.abridged;
      const blockers = blockersOf(message, this.#holds, (request) => this.ofRequest(request));
      for (const it of blockers) addBlocker(conflict, it);
      if (!conflict.sources.includes(source)) conflict.sources.push(source);
    }
    this.#records.set(key, { conflict, count: Math.max(count, record.count) });
  }

  /** One person's locks that go to one other at one instant are one loss. */
  addLoss(kind: Loss["kind"], lock: LockRecord, by: Who | undefined, time: number): void {
    if (this.#losses[0]?.from !== time) this.#losses = [];
    const isSame = (it: Loss) =>
      it.kind === kind && it.who.user === lock.user && it.blockers[0]?.user === by?.user;
    let loss = this.#losses.findLast(isSame);
    if (!loss) {
      loss = { ...this.#begin(lock, time, lock.fence ?? 0), kind, heldSince: time };
      if (by) loss.blockers.push({ ...by, client: "" });
      this.#losses.push(loss);
      this.latest.add(loss);
    }
    const targets = targetsOf(lock).slice(0, MOST_TARGETS);
    loss.targets = [...new Set([...loss.targets, ...targets])].slice(0, MOST_TARGETS);
    const hold = this.#holds.find(lock.client, targets[0] ?? "", time);
    loss.heldSince = Math.min(loss.heldSince, hold?.from ?? lock.since);
  }

  /** A grant at the instant of a preemption, to the user who preempted, is the lock that won. */
  noteGrant(lock: LockRecord, time: number): void {
    for (const { kind, from, targets, blockers } of this.#losses[0]?.from === time
      ? this.#losses
      : []) {
      const [winner] = blockers;
      if (kind !== "preempted" || winner?.user !== lock.user || winner.hold) continue;
      const own = targetsOf(lock);
      const target = own.find((it) => targets.includes(it)) ?? own[0] ?? "";
      winner.hold = this.#holds.find(lock.client, target, from);
    }
  }

  /** Adds the server's word on what was in a wait's way, which sees through the document's tree. */
  explainWait(request: string, obstacles: Obstacles): Wait | undefined {
    const wait = this.#waits.get(request);
    if (!wait) return undefined;
    const blockers = blockersOf(obstacles, this.#holds);
    if (blockers.some(({ waitedAhead }) => !waitedAhead)) {
      wait.blockers = wait.blockers.filter(({ waitedAhead }) => !waitedAhead);
    }
    // The server's blockers were there first, unless they are those at the wait's end.
    const later = obstacles.time === wait.from ? wait.blockers.splice(0) : [];
    for (const blocker of [...blockers, ...later]) addBlocker(wait, blocker);
    wait.hasMoreBlockers ||= obstacles.abridged;
    return wait;
  }

  /** A wait that fails is also reported as a refusal, which is no second conflict. */
  #conflictOf(message: MessageOf<"refused">): Refusal | Wait {
    const wait = this.explainWait(lockKey(message), message);
    if (wait) return wait;
    const { user, time, seq } = message;
    const target = message.wanted ?? message.target;
    const [blockers, isDeadlock] = [blockersOf(message, this.#holds), message.code === "deadlock"];
    const spells = blockers.map(({ hold }) =>
      hold ? [hold.serial, spellAt(hold, time)?.from] : message.key,
    );
    const key = JSON.stringify([user, target, isDeadlock, spells]);
    let refusal = this.#refusals.get(key);
    if (!refusal) {
      const tries = { last: time, tries: 0, sources: [], isVarious: false };
      refusal = { ...this.#begin(message, time, seq), kind: "refusal", ...tries, isDeadlock };
      if (target !== null) refusal.targets.push(target);
      this.latest.add(refusal);
    }
    this.#refusals.set(key, refusal);
    return refusal;
  }

  #begin({ user, name }: Who, from: number, seq: number) {
    const lists: Pick<Conflict, "targets" | "blockers"> = { targets: [], blockers: [] };
    return { serial: ++this.#serial, who: { user, name }, from, seq, ...lists };
  }
}

/** A deadlock and its victim's refusal are two records of one thing. */
function recordKey(message: MessageOf<"refused">): string {
  return message.code === "deadlock" ? `deadlock ${lockKey(message)}` : message.key;
}
