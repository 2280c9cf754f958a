// One case of someone being kept out, and what follows from it: until when, and for how long.

import type { MessageOf, RefusingLock } from "../../model/messages.js";
import { blockingTime, type Ending, type Hold, type Holds, spellAt, type Who } from "./holds.js";

export interface Blocker extends Who {
  client: string;
  /** Absent if the blocker only waited ahead, or if the record does not have the blocker's lock. */
  hold?: Hold;
  waitedAhead?: boolean;
}

interface Base {
  serial: number;
  who: Who;
  /** The first few of the targets from which the person was kept out. */
  targets: string[];
  /** A `seq` at which the targets existed. */
  seq: number;
  from: number;
  /** The first few, in the order in which they got in the way. */
  blockers: Blocker[];
  hasMoreBlockers?: boolean;
  /** How many more waits or losses the server has counted in with this one. */
  alike?: number;
}

export interface Wait extends Base {
  kind: "wait";
  /** The key of the lock that was asked for. */
  request: string;
  to?: number;
  ending?: Ending;
}

/** One person's tries at one target, while the same locks stood in the way. */
export interface Refusal extends Base {
  kind: "refusal";
  last: number;
  tries: number;
  sources: MessageOf<"refused">["source"][];
  /** Set if `tries` takes in other targets too. */
  isVarious: boolean;
  /** Whether waiting would have closed a deadlock. */
  isDeadlock: boolean;
}

/** A lock was taken from its holder. The blocker is whoever took the lock, or broke it. */
export interface Loss extends Base {
  kind: "preempted" | "broken";
  heldSince: number;
}

export type Conflict = Wait | Refusal | Loss;

/** For how long the way was barred. */
export interface Extent {
  /** When the way became free, or else the last time at which it is known to have been barred. */
  to: number;
  ms: number;
  /** `open`: the way was still barred at `to`. `unknown`: only the tries themselves are known. */
  state: "ended" | "open" | "unknown";
  /** For a refusal or a preemption, the hold that barred the way longest. */
  hold?: Hold;
  ending?: Ending;
}

/** A conflict as it stands at present. */
export interface Case {
  /** Unique among the cases of one list. */
  id: string;
  session: string;
  conflict: Conflict;
  extent: Extent;
}

/** What the server says was in the way of a request. */
export interface Obstacles {
  time: number;
  blockers: RefusingLock[];
  abridged?: boolean;
}

/** A refusal's time may be a little later than that of the decision. */
const CLOCK_SLACK_MS = 1000;
const MOST_BLOCKERS = 8;
export const MOST_TARGETS = 20;

/** `present` is the last time of which anything is known. */
export function extentOf(conflict: Conflict, present: number): Extent {
  const { from } = conflict;
  if (conflict.kind === "wait") {
    const { to = Math.max(from, present), ending } = conflict;
    return { to, ms: to - from, state: ending ? "ended" : "open", ending };
  }
  const last = conflict.kind === "refusal" ? conflict.last : from;
  const holds = conflict.blockers.flatMap(({ hold }) => hold ?? []);
  let extent: Extent = { to: last, ms: 0, state: "unknown" };
  for (const hold of holds) {
    const spell = spellAt(hold, last);
    if (!spell || extent.state === "open") continue;
    const { to = Math.max(last, present), ending } = spell;
    // The tries of a flood may have gone on against other locks.
    if (to < last - CLOCK_SLACK_MS) continue;
    if (extent.hold && ending && to < extent.to) continue;
    extent = { to, ms: 0, state: ending ? "ended" : "open", hold, ending };
  }
  return { ...extent, to: Math.max(extent.to, last), ms: blockingTime(holds, from, extent.to) };
}

/** Adds a blocker, unless the conflict has that blocker or is full. */
export function addBlocker(conflict: Conflict, blocker: Blocker): void {
  const same = conflict.blockers.filter(({ client }) => client === blocker.client);
  const [first] = same;
  if (same.some(({ hold }) => hold === blocker.hold) || (first && !blocker.hold)) return;
  if (first && !first.hold) Object.assign(first, { hold: blocker.hold, waitedAhead: false });
  else if (conflict.blockers.length < MOST_BLOCKERS) conflict.blockers.push(blocker);
  else if (!first) conflict.hasMoreBlockers = true;
}

export function blockersOf({ blockers, time }: Obstacles, holds: Holds | undefined): Blocker[] {
  return blockers.map(({ client, user, name, target, since, waiting }) => {
    if (waiting) return { client, user, name, waitedAhead: true };
    const hold = holds?.find(client, target, time) ?? holds?.find(client, target, since);
    return { client, user, name, hold };
  });
}

/** A deadlock as its victim met it: as a refusal, because of the next on the cycle. */
export function victimsRefusal(deadlock: MessageOf<"deadlock">): MessageOf<"refused"> {
  const { cycle, victim, time } = deadlock;
  const { client = null, id = null, target = null } = cycle[victim] ?? {};
  const next = deadlock.abridged ? cycle[victim + 1] : cycle[(victim + 1) % cycle.length];
  const blockers = next ? [{ ...next, target: target ?? "", since: time }] : [];
  const refusal = { type: "refused", source: "socket", code: "deadlock" } as const;
  return { ...deadlock, ...refusal, client, id, target, blockers };
}
