// Turns the stream's messages into the events of the timeline.

import type { LockRecord } from "tenure-client";
import { duration, listed } from "../format.js";
import { lockKey, type Message } from "./messages.js";
import type { SessionState } from "./session.js";

export const KINDS = {
  granted: "Granted",
  waiting: "Waiting",
  idle: "Idle",
  released: "Released",
  refused: "Refused",
  timeout: "Timed out",
  preempted: "Preempted",
  deadlock: "Deadlock",
  broken: "Broken",
  joined: "Joined",
  left: "Left",
  policy: "Policy",
};

export type Kind = keyof typeof KINDS;

export interface TimelineEvent {
  kind: Kind;
  time: number;
  who: string;
  /** The rest of a sentence that starts with `who`. */
  what: string;
  /** The key of the request that it is about. */
  request?: string;
  /** The targets on which someone was kept out. */
  contended?: readonly string[];
  /** Set when it ends a wait. */
  waited?: { targets: readonly string[]; ms: number };
}

const describe = (lock: LockRecord) => `${lock.mode} on ${listed(lock.targets)}`;

/** `session` is as it was before the message. */
export function timelineEventOf(
  session: SessionState,
  message: Message,
): TimelineEvent | undefined {
  switch (message.type) {
    case "lock":
      return lockEvent(message.lock, session.locks.get(lockKey(message.lock)), message.time);
    case "unlocked": {
      const lock = session.locks.get(lockKey(message));
      return lock && unlockEvent(lock, message);
    }
    case "refused": {
      const { time, target, client, code, blockers } = message;
      const who = session.clients.get(client)?.name ?? client;
      const names = listed([...new Set(blockers.map((blocker) => blocker.name))]);
      const kind = code === "deadlock" ? "deadlock" : "refused";
      const why = kind === "deadlock" ? "to avoid a deadlock with" : "because of";
      const what = `was refused${target ? ` ${target}` : ""} ${why} ${names}`;
      return {
        kind,
        time,
        who,
        what,
        request: lockKey(message),
        contended: target ? [target] : [],
      };
    }
    case "joined":
    case "left":
      return { kind: message.type, time: message.time, who: message.name, what: message.type };
    case "policy": {
      const who = message.by ?? "The configuration";
      return { kind: "policy", time: message.time, who, what: "changed the policy" };
    }
  }
}

function commonFields(lock: LockRecord, time: number, before?: LockRecord) {
  const waited = before?.state === "waiting" && { targets: lock.targets, ms: time - before.since };
  return { time, who: lock.name, request: lockKey(lock), ...(waited && { waited }) };
}

export function lockEvent(
  lock: LockRecord,
  before: LockRecord | undefined,
  time: number,
): TimelineEvent | undefined {
  if (lock.state === before?.state) return undefined;
  const base = commonFields(lock, time, before);
  if (lock.state === "waiting") {
    return {
      ...base,
      kind: "waiting",
      what: `waits for ${describe(lock)}`,
      contended: lock.targets,
    };
  }
  if (lock.state === "idle") return { ...base, kind: "idle", what: `left ${describe(lock)} idle` };
  if (before?.fence) return undefined;
  const after = base.waited ? ` after ${duration(base.waited.ms)}` : "";
  return { ...base, kind: "granted", what: `got ${describe(lock)}${after}` };
}

function unlockEvent(lock: LockRecord, end: Extract<Message, { type: "unlocked" }>): TimelineEvent {
  const [base, description] = [commonFields(lock, end.time, lock), describe(lock)];
  switch (end.reason) {
    case "preempted":
      return {
        ...base,
        kind: "preempted",
        what: `lost ${description} to ${end.by}`,
        contended: lock.targets,
      };
    case "broken":
      return {
        ...base,
        kind: "broken",
        what: `lost ${description}${end.by ? `, broken by ${end.by}` : ""}`,
      };
    case "deadlock":
      return { ...base, kind: "deadlock", what: `was refused ${description} to end a deadlock` };
    case "timeout":
      return { ...base, kind: "timeout", what: `waited in vain for ${description}` };
  }
  const verb = lock.state === "waiting" ? "stopped waiting for" : "let go of";
  const why = ["released", "cancelled", "replaced"].includes(end.reason) ? "" : ` (${end.reason})`;
  return { ...base, kind: "released", what: `${verb} ${description}${why}` };
}
