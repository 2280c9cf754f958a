// Turns the stream's messages into the events of the timeline.

import type { LockRecord } from "tenure-client";
import { listed, ownerName } from "../format.js";
import { lasting } from "../past/model/time.js";
import { targetsOf } from "./claims.js";
import { lockKey, type Message, type MessageOf } from "./messages.js";
import type { SessionState } from "./session.js";

export const KINDS = {
  granted: "Granted",
  waiting: "Waiting",
  idle: "Idle",
  released: "Released",
  refused: "Refused",
  timeout: "Timed out",
  cancelled: "Cancelled",
  preempted: "Preempted",
  deadlock: "Deadlock",
  broken: "Broken",
  joined: "Joined",
  left: "Left",
  policy: "Policy",
  erased: "Erased",
};

export type Kind = keyof typeof KINDS;

/** A sentence: `who`, `what`, the targets, and `rest`. */
export interface TimelineEvent {
  kind: Kind;
  time: number;
  /** A `seq` at which the targets existed. */
  seq: number;
  who: string;
  what: string;
  /** The first few, of `targetCount`. */
  targets?: string[];
  targetCount?: number;
  rest?: string;
  /** How often a refusal came. */
  times?: number;
}

const TARGETS_SHOWN = 2;

/** Why a holder let go, where that was not the holder's choice. */
const CAUSES: Partial<Record<MessageOf<"unlocked">["reason"], string>> = {
  idle: "after leaving it idle",
  left: "on leaving",
  removed: "as it was removed",
};

/** The name of a user who is in the session, or else the user's id. */
export function userName(session: SessionState, user: string): string {
  for (const person of session.clients.values()) if (person.user === user) return person.name;
  return user;
}

/** `session` is as it was before the message. */
export function timelineEventOf(
  session: SessionState,
  message: Message,
): TimelineEvent | undefined {
  if (!("seq" in message && "time" in message)) return undefined;
  const moment = { time: message.time, seq: message.seq };
  const by = "by" in message && message.by ? userName(session, message.by) : undefined;
  switch (message.type) {
    case "lock":
      return lockEvent(message, session.locks.get(lockKey(message.lock)));
    case "unlocked": {
      const lock = session.locks.get(lockKey(message));
      if (!lock) return undefined;
      const words = (lock.state === "waiting" ? waitEnd : holdEnd)(lock, message, by);
      return words && { ...about(lock, message), ...words };
    }
    case "refused": {
      const { name, target, code, blockers, count } = message;
      const names = listed([...new Set(blockers.map((blocker) => blocker.name))]);
      const kind = code === "deadlock" ? "deadlock" : "refused";
      const rest = `${kind === "deadlock" ? "to avoid a deadlock with" : "by"} ${names}`;
      const what = `was kept out${target === null ? "" : " of"}`;
      const targets = target === null ? [] : [target];
      return { ...moment, kind, who: name, what, targets, rest, times: count };
    }
    case "joined":
    case "left":
      return { ...moment, kind: message.type, who: message.name, what: message.type };
    case "policy":
      return { ...moment, kind: "policy", who: by ?? "The server", what: "changed the policy" };
    case "erased":
      return { ...moment, kind: "erased", who: by ?? "An admin", what: "erased earlier history" };
  }
}

function about(lock: LockRecord, { time, seq }: { time: number; seq: number }) {
  const targets = targetsOf(lock);
  const named = { targets: targets.slice(0, TARGETS_SHOWN), targetCount: targets.length };
  return { time, seq: lock.fence ?? seq, who: ownerName(lock), ...named };
}

/** An exclusive lock is the usual one, so only another mode is named. */
const lockOn = ({ mode }: LockRecord) => (mode === "X" ? "lock on" : `${mode} lock on`);

function lockEvent(message: MessageOf<"lock">, before?: LockRecord): TimelineEvent | undefined {
  const { lock, time } = message;
  if (lock.state === before?.state) return undefined;
  const base = about(lock, message);
  if (lock.state === "waiting") {
    return { ...base, kind: "waiting", what: `began to wait for the ${lockOn(lock)}` };
  }
  if (lock.state === "idle") return { ...base, kind: "idle", what: "went idle in" };
  if (before?.fence) return undefined;
  const rest = before && `after ${lasting(time - before.since)}`;
  return { ...base, kind: "granted", what: `got the ${lockOn(lock)}`, rest };
}

type Words = Pick<TimelineEvent, "kind" | "what" | "rest"> & { who?: string };

function waitEnd(lock: LockRecord, end: MessageOf<"unlocked">, by?: string): Words {
  const rest = `after ${lasting(end.time - lock.since)}`;
  switch (end.reason) {
    case "broken":
    case "preempted": {
      const what = `cancelled ${ownerName(lock)}’s wait for`;
      return { kind: "cancelled", who: by ?? "The server", what, rest };
    }
    case "deadlock":
      return { kind: "deadlock", what: "was refused", rest: `${rest}, to end a deadlock` };
    case "timeout":
      return { kind: "timeout", what: "ran out of time waiting for", rest };
    default:
      return { kind: "cancelled", what: "stopped waiting for", rest };
  }
}

function holdEnd(lock: LockRecord, end: MessageOf<"unlocked">, by?: string): Words | undefined {
  const [who, owned] = [by ?? "The server", `${ownerName(lock)}’s ${lockOn(lock)}`];
  switch (end.reason) {
    case "preempted":
      return { kind: "preempted", who, what: `took ${owned}` };
    case "broken":
      return { kind: "broken", who, what: `broke ${owned}` };
    case "deadlock":
      return { kind: "deadlock", what: `lost the ${lockOn(lock)}`, rest: "to end a deadlock" };
    case "replaced":
      // The next entry says where the lock went.
      return undefined;
    default:
      return { kind: "released", what: "let go of", rest: CAUSES[end.reason] };
  }
}
