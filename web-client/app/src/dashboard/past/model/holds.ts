// Who held which target, and when. Locks that continue each other make one hold.

import type { LockRecord } from "tenure-client";
import { type Claim, claimsOf } from "../../model/claims.js";
import type { EndReason } from "../../model/endings.js";
import { lockKey } from "../../model/messages.js";
import type { Who } from "../../model/names.js";

export interface Ending {
  /** `dozed`: the lock turned idle, and no longer blocked. */
  reason: EndReason | "granted" | "dozed";
  /** Whoever took or broke the lock. */
  by?: Who;
}

/** `to` and `ending` are set together, when the period ends. */
export interface Period {
  from: number;
  to?: number;
  ending?: Ending;
  /** For a spell, someone else whose lock on the same target followed at once. */
  next?: Who;
}

/** One client's unbroken hold on one target, in one mode. */
export interface Hold extends Who, Period {
  serial: number;
  client: string;
  target: string;
  mode: string;
  scope: string;
  /** A `seq` at which the target was locked. */
  seq: number;
  note: string | undefined;
  /** The periods in which the hold blocked others, oldest first. Between them it was idle. */
  spells: Period[];
}

/** A hold that has not ended, and whether each lock that makes it up is idle. */
interface OpenHold {
  hold: Hold;
  idleByLock: Map<string, boolean>;
}

/** A caret's or a drag's lock that comes back within this time continues its hold. */
const RENEWAL_MS = 1000;
/** How many of a target's latest holds a new one may be seen to follow. */
const MOST_FOLLOWED = 8;
const MOST_SPELLS = 500;
const MOST_NOTE_LENGTH = 200;
const VOLUNTARY: readonly Ending["reason"][] = ["replaced", "released", "ended", "idle"];

export class Holds {
  /** Oldest first. */
  readonly byTarget = new Map<string, Hold[]>();
  /** Holds that ended before this time may have been dropped. */
  droppedUntil: number | undefined;
  readonly #most: number;
  readonly #open = new Map<string, OpenHold>();
  /** The keys in `#open` of each granted lock. */
  readonly #keysByLock = new Map<string, Set<string>>();
  /** By the same keys, the holds that ended within the last `RENEWAL_MS`, oldest first. */
  readonly #lastEnded = new Map<string, Hold>();
  #size = 0;
  #dropAt: number;
  #serial = 0;

  /** About `most` ended holds and spells are kept. */
  constructor(most: number) {
    this.#most = most;
    this.#dropAt = most;
  }

  /** Takes in a lock that is granted at `time`, or changes then. */
  put(lock: LockRecord, time: number, seq: number): void {
    const name = lockKey(lock);
    const keys = new Set<string>();
    for (const claim of claimsOf(lock)) {
      const key = JSON.stringify([lock.client, claim.target, claim.scope, claim.mode]);
      keys.add(key);
      const open = this.#open.get(key) ?? {
        hold: this.#begin(key, lock, claim, time, seq),
        idleByLock: new Map(),
      };
      this.#open.set(key, open);
      open.idleByLock.set(name, lock.state === "idle");
      this.#settle(key, time, { reason: "dozed" });
    }
    for (const key of this.#keysByLock.get(name) ?? []) {
      if (keys.has(key)) continue;
      this.#open.get(key)?.idleByLock.delete(name);
      this.#settle(key, time, { reason: lock.parts ? "replaced" : "removed" });
    }
    this.#keysByLock.set(name, keys);
    if (this.#size > this.#dropAt) this.#dropOldest();
  }

  end(lock: string, time: number, ending: Ending): void {
    for (const key of this.#keysByLock.get(lock) ?? []) {
      this.#open.get(key)?.idleByLock.delete(lock);
      this.#settle(key, time, ending);
    }
    this.#keysByLock.delete(lock);
  }

  /** The hold that a client had on a target at some time. */
  find(client: string, target: string, time: number): Hold | undefined {
    const stood = (hold: Hold) => hold.from <= time && (hold.to ?? time) >= time;
    return this.byTarget.get(target)?.findLast((hold) => hold.client === client && stood(hold));
  }

  #begin(
    key: string,
    { client, user, name, note, via }: LockRecord,
    { target, scope, mode }: Claim,
    time: number,
    seq: number,
  ): Hold {
    const holds = this.byTarget.get(target) ?? [];
    this.byTarget.set(target, holds);
    const ended = this.#lastEnded.get(key);
    this.#lastEnded.delete(key);
    if (ended && continues(ended, holds, via, time)) return reopen(ended);
    const hold: Hold = {
      serial: ++this.#serial,
      client,
      user,
      name,
      target,
      scope,
      mode,
      seq,
      note: note?.slice(0, MOST_NOTE_LENGTH),
      from: time,
      to: undefined,
      ending: undefined,
      spells: [],
    };
    holds.push(hold);
    this.#size++;
    return hold;
  }

  /** Brings a hold's spells in line with its locks. With no lock left, the hold ends. */
  #settle(key: string, time: number, ending: Ending): void {
    const open = this.#open.get(key);
    if (!open) return;
    const { hold, idleByLock } = open;
    const blocks = [...idleByLock.values()].includes(false);
    const spell = hold.spells.at(-1);
    const blocked = spell !== undefined && spell.to === undefined;
    if (blocked && !blocks) Object.assign(spell, { to: time, ending });
    if (blocks && !blocked) this.#wake(open, time);
    if (idleByLock.size > 0) return;
    Object.assign(hold, { to: time, ending });
    this.#open.delete(key);
    this.#lastEnded.set(key, hold);
    for (const [oldest, { to = time }] of this.#lastEnded) {
      if (time - to <= RENEWAL_MS) break;
      this.#lastEnded.delete(oldest);
    }
  }

  #wake(open: OpenHold, time: number): void {
    if (open.hold.spells.length === MOST_SPELLS) {
      const next = { ...open.hold, serial: ++this.#serial, from: time, spells: [] };
      Object.assign(open.hold, { to: time, ending: { reason: "replaced" } });
      this.byTarget.get(next.target)?.push(next);
      open.hold = next;
    }
    if (open.hold.spells.push({ from: time }) > 1) this.#size++;
    const { user, name, target } = open.hold;
    for (const other of this.byTarget.get(target)?.slice(-MOST_FOLLOWED) ?? []) {
      const spell = other.spells.at(-1);
      if (other.user === user || spell?.to === undefined) continue;
      if (time - spell.to <= RENEWAL_MS) spell.next ??= { user, name };
    }
  }

  /** Drops the quarter that ended first, so that the work is done seldom. */
  #dropOldest(): void {
    const ended = [...this.byTarget.values()].flat().filter((hold) => hold.to !== undefined);
    const dropped = new Set<Hold>();
    for (const hold of ended.sort((a, b) => (a.to ?? 0) - (b.to ?? 0))) {
      if (this.#size <= this.#most * 0.75) break;
      dropped.add(hold);
      this.#size -= Math.max(1, hold.spells.length);
      this.droppedUntil = hold.to;
    }
    for (const [target, holds] of this.byTarget) {
      const kept = holds.filter((hold) => !dropped.has(hold));
      if (kept.length > 0) this.byTarget.set(target, kept);
      else this.byTarget.delete(target);
    }
    for (const [key, hold] of this.#lastEnded) if (dropped.has(hold)) this.#lastEnded.delete(key);
    this.#dropAt = Math.max(this.#most, this.#size + this.#most / 4);
  }
}

/** A lock is replaced within one instant. After a longer gap, nobody may have come between. */
function continues(ended: Hold, onTarget: Hold[], via: LockRecord["via"], time: number): boolean {
  if (!ended.ending || !VOLUNTARY.includes(ended.ending.reason)) return false;
  const gap = time - (ended.to ?? time);
  return gap === 0 || (via !== "explicit" && gap <= RENEWAL_MS && onTarget.at(-1) === ended);
}

function reopen(hold: Hold): Hold {
  const spell = hold.spells.at(-1);
  for (const period of spell && spell.ending === hold.ending ? [hold, spell] : [hold]) {
    period.to = undefined;
    period.ending = undefined;
    period.next = undefined;
  }
  return hold;
}

/** The last spell that had begun by `time`. */
export function spellAt(hold: Hold, time: number): Period | undefined {
  return hold.spells.findLast((spell) => spell.from <= time);
}

/** For how long, between two times, any of some holds blocked others. */
export function blockingTime(holds: readonly Hold[], from: number, to: number): number {
  const isWithin = (spell: Period) => spell.from < to && (spell.to ?? to) > from;
  const spells = holds.flatMap((hold) => hold.spells.filter(isWithin));
  spells.sort((a, b) => a.from - b.from);
  let [total, reached] = [0, from];
  for (const spell of spells) {
    const end = Math.min(spell.to ?? to, to);
    total += Math.max(0, end - Math.max(spell.from, reached));
    reached = Math.max(reached, end);
  }
  return total;
}
