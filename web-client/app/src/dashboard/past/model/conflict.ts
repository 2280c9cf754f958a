// One case of someone being kept out, and what follows from it: until when, and for how long.

import { lockKey, type MessageOf, type RefusingLock } from "../../model/messages.js";
import type { Who } from "../../model/names.js";
import { blockingTime, type Ending, type Hold, type Holds, type Period, spellAt } from "./holds.js";

export interface Blocker extends Who {
  client: string;
  /** That of the blocker's lock, which may be above or below what was wanted. */
  target?: string;
  /** Absent if the blocker only waited ahead, or if the record does not have the blocker's lock. */
  hold?: Hold;
  waitedAhead?: boolean;
  /** For a refusal by someone who waited ahead, that person's wait. */
  wait?: Wait;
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
  /** The key of the lock that was first asked for. */
  request: string;
  to?: number;
  ending?: Ending;
  /** The hold that the wait ended in. */
  won?: Hold;
  /** Set if the request was cancelled and soon made again: for how long there was none. */
  lapsedMs?: number;
  /** Set if the blockers are only those of one moment: the start or, until the wait ends, the present. */
  isUntraced?: boolean;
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
  /** Whose lock followed that hold at once. */
  next?: Who;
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
/** A lost connection cancels a wait. A request that comes again within this time continues the wait. */
export const ASK_AGAIN_MS = 10_000;
export const MOST_BLOCKERS = 8;
export const MOST_TARGETS = 20;

/** `present` is the last time of which anything is known. */
export function extentOf(conflict: Conflict, present: number): Extent {
  const { from } = conflict;
  if (conflict.kind === "wait") {
    const { to = Math.max(from, present), ending } = conflict;
    return { to, ms: to - from, state: ending ? "ended" : "open", ending };
  }
  const last = conflict.kind === "refusal" ? conflict.last : from;
  let extent: Extent = { to: last, ms: 0, state: "unknown" };
  for (const blocker of conflict.blockers) {
    const barrier = barrierOf(blocker, last);
    if (!barrier || extent.state === "open") continue;
    const { to = Math.max(last, present), ending, hold, next } = barrier;
    // The tries of a flood may have gone on against other locks.
    if (to < last - CLOCK_SLACK_MS) continue;
    if (extent.state === "ended" && ending && to < extent.to) continue;
    extent = { to, ms: 0, state: ending ? "ended" : "open", hold, ending, next };
  }
  const holds = conflict.blockers.flatMap(({ hold }) => hold ?? []);
  const isQueue = conflict.blockers.some(({ wait }) => wait);
  const ms = isQueue ? Math.max(0, extent.to - from) : blockingTime(holds, from, extent.to);
  return { ...extent, to: Math.max(extent.to, last), ms };
}

/** The period in which a blocker barred the way at `time`. A place in the queue runs on into its lock. */
function barrierOf({ hold, wait }: Blocker, time: number): (Period & { hold?: Hold }) | undefined {
  const lock = hold ?? wait?.won;
  if (!lock) return wait && { from: wait.from, to: wait.to, ending: wait.ending };
  const spell = spellAt(lock, hold ? time : Math.max(time, wait?.to ?? time));
  return spell && { ...spell, hold: lock };
}

/** Past locks do not say where their nodes stood, so a wait for a window may show no holder. */
export function isUnexplained({ blockers }: Wait): boolean {
  return blockers.every(({ hold }) => !hold);
}

/** Adds a blocker, unless the conflict has that blocker or is full. */
export function addBlocker(conflict: Conflict, blocker: Blocker): void {
  const same = conflict.blockers.filter(({ client }) => client === blocker.client);
  const [first] = same;
  if (same.some(({ hold }) => hold === blocker.hold) || (first && !blocker.hold)) return;
  if (first && !first.hold) Object.assign(first, { ...blocker, waitedAhead: false });
  else if (conflict.blockers.length < MOST_BLOCKERS) conflict.blockers.push(blocker);
  else if (!first) conflict.hasMoreBlockers = true;
}

/** The holders in the way or, with none, the waiters ahead. */
export function blockersOf(
  { blockers, time }: Obstacles,
  holds: Holds | undefined,
  waitOf?: (request: string) => Wait | undefined,
): Blocker[] {
  const holders = blockers.filter(({ waiting }) => !waiting);
  return (holders.length > 0 ? holders : blockers).map((lock) => {
    const { client, user, name, target, since, waiting } = lock;
    const blocker = { client, user, name, target };
    if (waiting) return { ...blocker, waitedAhead: true, wait: waitOf?.(lockKey(lock)) };
    const hold = holds?.find(client, target, time) ?? holds?.find(client, target, since);
    return { ...blocker, hold };
  });
}

/** A deadlock as its victim met it: as a refusal, because of the next on the cycle. */
export function victimsRefusal(deadlock: MessageOf<"deadlock">): MessageOf<"refused"> {
  const { cycle, victim, time } = deadlock;
  const { client = null, id = null, target = null } = cycle[victim] ?? {};
  const next = deadlock.abridged ? cycle[victim + 1] : cycle[(victim + 1) % cycle.length];
  const blockers = next ? [{ ...next, target: target ?? "", since: time }] : [];
  const refusal = { type: "refused", source: "socket", code: "deadlock" } as const;
  return { ...deadlock, ...refusal, client, id, target, wanted: target, blockers };
}
