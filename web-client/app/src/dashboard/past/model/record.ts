import type { LockRecord } from "tenure-client";
import { isPartOfLease } from "../../../../../sdk/src/locks/holder-kinds.js";
import { Activity, type Deadlock } from "../../model/activity.js";
import { Latest, RecentMap } from "../../model/bounded.js";
import { endReasonOf } from "../../model/endings.js";
import { lockKey, type Message, type MessageOf, type NodeInfo } from "../../model/messages.js";
import { SessionState } from "../../model/session.js";
import { doerOf } from "../../model/timeline.js";
import { victimsRefusal } from "./conflict.js";
import { Conflicts } from "./conflicts.js";
import { Holds } from "./holds.js";
import { Waits } from "./waits.js";

/** About how many of each thing a record keeps. Each thing's size is bounded too. */
export interface Bounds {
  holds: number;
  conflicts: number;
  deadlocks: number;
}

export const BOUNDS: Bounds = { holds: 60_000, conflicts: 5000, deadlocks: 200 };

/**
 * What has happened in one session since some state of it. Events must come in order, with none
 * left out. An event or a conflict that comes again has no effect.
 */
export class SessionRecord {
  readonly holds: Holds;
  readonly conflicts: Conflicts;
  readonly deadlocks: Latest<Deadlock>;
  readonly activity: Activity;
  /** The time of the state that the record began with. */
  readonly from: number;
  /** That of the last event. */
  seq: number;
  /** The latest time that any message has told of. */
  time: number;
  /** Rises with each change. */
  version = 0;
  readonly #session: SessionState;
  readonly #waits: Waits;
  readonly #deadlocksByKey: RecentMap<Deadlock>;

  constructor(state: MessageOf<"session">, bounds: Bounds = BOUNDS) {
    this.holds = new Holds(bounds.holds);
    this.conflicts = new Conflicts(this.holds, bounds.conflicts);
    this.activity = new Activity(bounds.conflicts);
    this.deadlocks = new Latest(bounds.deadlocks);
    this.#deadlocksByKey = new RecentMap(bounds.conflicts);
    [this.from, this.time, this.seq] = [state.time, state.time, state.seq];
    this.#session = new SessionState(state);
    this.#waits = new Waits(this.#session, this.holds);
    const isWaiting = (lock: LockRecord) => Number(lock.state === "waiting");
    const locks = state.locks.toSorted((a, b) => isWaiting(a) - isWaiting(b) || a.since - b.since);
    for (const lock of locks) this.#put(lock, isWaiting(lock) ? state.time : lock.since, state.seq);
  }

  apply(message: Message): void {
    if (message.type === "refused" || message.type === "deadlock") {
      this.time = Math.max(this.time, message.last);
    } else if (isEvent(message)) {
      if (message.seq <= this.seq) return;
      [this.seq, this.time] = [message.seq, Math.max(this.time, message.time)];
    }
    this.version++;
    this.activity.apply(this.#session, message);
    if (message.type === "unlocked") this.#end(message);
    this.#session.apply(message);
    if (message.type === "lock") this.#put(message.lock, message.time, message.seq);
    else if (message.type === "moved") this.#waits.moved(this.time);
    else if (message.type === "refused") this.conflicts.addRefusal(message);
    else if (message.type === "deadlock") this.#addDeadlock(message);
  }

  /** Tells the record where the nodes that are locked now stand, which past locks do not say. */
  placeNodes(nodes: ReadonlyMap<string, NodeInfo>): void {
    this.apply({
      type: "moved",
      session: this.#session.name,
      seq: this.seq,
      nodes: Object.fromEntries(nodes),
    });
  }

  #put(lock: LockRecord, time: number, seq: number): void {
    if (isPartOfLease(lock)) return;
    if (lock.state === "waiting") {
      const wait = this.#waits.get(lockKey(lock)) ?? this.conflicts.addWait(lock, seq);
      this.#waits.putWaiter(lock, wait, time);
    } else {
      this.holds.put(lock, time, seq);
      this.#waits.putHolder(lock, time);
      this.conflicts.noteGrant(lock, time);
    }
  }

  #end(message: MessageOf<"unlocked">): void {
    const { reason, time } = message;
    const [key, by] = [lockKey(message), doerOf(this.#session, message)];
    const lock = this.#session.locks.get(key);
    if (lock && lock.state !== "waiting" && (reason === "preempted" || reason === "broken")) {
      this.conflicts.addLoss(reason, lock, by, time);
    }
    const ending = { reason: endReasonOf(lock, reason), by };
    this.holds.end(key, time, ending);
    this.#waits.end(key, time, ending);
  }

  #addDeadlock(message: Deadlock): void {
    this.conflicts.addRefusal(victimsRefusal(message));
    const known = this.#deadlocksByKey.get(message.key);
    if (known) {
      if (message.count > known.count) Object.assign(known, message);
      return;
    }
    const deadlock = { ...message };
    this.#deadlocksByKey.set(deadlock.key, deadlock);
    this.deadlocks.add(deadlock);
  }
}

const EVENTS = ["lock", "unlocked", "joined", "left", "policy", "erased"] as const;

/** Whether a message is an entry of the session's log, which the store gives again. */
export function isEvent(message: Message): message is MessageOf<(typeof EVENTS)[number]> {
  return EVENTS.some((type) => type === message.type);
}
