// What a server's record, or a wait under way, tells of a conflict without its session's past.

import type { LockRecord } from "tenure-client";
import { targetsOf } from "../../model/claims.js";
import { tableOf } from "../../model/lock-table.js";
import { lockKey, type RefusingLock } from "../../model/messages.js";
import type { SessionState } from "../../model/session.js";
import { blockersOf, type Conflict, MOST_BLOCKERS, victimsRefusal } from "./conflict.js";
import type { StoredConflict } from "./stored.js";

/** A wait that has not ended, and so has no record yet. Its blockers are those of the present. */
export type OpenWait = Omit<
  Extract<StoredConflict, { type: "waited" }>,
  "type" | "waited_ms" | "outcome"
> & { type: "waiting" };

export type Told = Exclude<StoredConflict, { type: "deadlock" }> | OpenWait;

/** The same for all that is told of one request. */
export function idOf(told: Told): string {
  const isRequest = told.id !== null && "blockers" in told;
  return JSON.stringify([told.session, isRequest ? lockKey(told) : told.key]);
}

/** One failed request may have a record as a wait, as a refusal and as a deadlock. The first is kept. */
export function distinct(records: StoredConflict[]): Told[] {
  const told = records.map((it) => (it.type === "deadlock" ? victimsRefusal(it) : it));
  const rank = (index: number) =>
    ["waited", "refused", "deadlock"].indexOf(records[index]?.type ?? "");
  const best = new Map<string, number>();
  told.forEach((it, index) => {
    const known = best.get(idOf(it));
    if (known === undefined || rank(index) < rank(known)) best.set(idOf(it), index);
  });
  return told.filter((it, index) => best.get(idOf(it)) === index);
}

/** The `most` longest waits under way, latest first. With a `user`, only those in which that user has a part. */
export function openWaits(
  sessions: Iterable<SessionState>,
  user: string | undefined,
  most: number,
): OpenWait[] {
  const waits = [...sessions].flatMap((session) =>
    session.waiting > 0 ? waitersOf(session, user).map((lock) => ({ session, lock })) : [],
  );
  const longest = waits.sort((a, b) => a.lock.since - b.lock.since).slice(0, most);
  return longest.reverse().map(({ session, lock }) => {
    const { client, id, user, name, since } = lock;
    const [wanted = "/"] = targetsOf(lock);
    const blockers = tableOf(session).blockers(lock);
    return {
      ...{ type: "waiting", session: session.name, key: lockKey(lock), client, id, user, name },
      ...{ seq: session.placeOf(wanted).at ?? 0, time: since, last: since, count: 1 },
      ...{ wanted, target: null, abridged: blockers.length > MOST_BLOCKERS },
      blockers: blockers.slice(0, MOST_BLOCKERS).map(refusing),
    };
  });
}

function waitersOf(session: SessionState, user: string | undefined): LockRecord[] {
  const locks = [...session.locks.values()];
  const waiters = locks.filter((lock) => lock.state === "waiting");
  if (user === undefined) return waiters;
  const own = locks.filter((lock) => lock.user === user);
  const keptOut = new Set(own.flatMap((lock) => tableOf(session).waitersFor(lock)));
  return waiters.filter((lock) => lock.user === user || keptOut.has(lock));
}

function refusing(lock: LockRecord): RefusingLock {
  const { client, id, user, name, since, state } = lock;
  const [target = "/"] = targetsOf(lock);
  return { client, id, user, name, since, target, waiting: state === "waiting" };
}

export function conflictOf(told: Told): Conflict {
  const { user, name, time: from, last, seq, abridged } = told;
  const target = ("wanted" in told && told.wanted) || told.target;
  const targets = target === null ? [] : [target];
  const base = { serial: 0, who: { user, name }, from, seq, targets, hasMoreBlockers: abridged };
  const alike = told.count - 1;
  switch (told.type) {
    case "refused":
      return {
        ...base,
        kind: "refusal",
        blockers: blockersOf(told, undefined),
        last,
        tries: told.count,
        sources: [told.source],
        isVarious: !!told.various,
        isDeadlock: told.code === "deadlock",
      };
    case "waiting":
    case "waited":
      return {
        ...base,
        ...(told.type === "waited" && {
          to: from + told.waited_ms,
          ending: { reason: told.outcome },
        }),
        kind: "wait",
        // The record's `target` is a blocker's, which the person may not have asked for.
        targets: told.wanted ? [told.wanted] : [],
        request: lockKey(told),
        blockers: blockersOf(told, undefined),
        isUntraced: true,
        alike,
      };
    default: {
      const { by, by_name, since, type } = told;
      const blockers = by === null ? [] : [{ client: "", user: by, name: by_name ?? by }];
      return { ...base, kind: type, heldSince: since, blockers, alike };
    }
  }
}
