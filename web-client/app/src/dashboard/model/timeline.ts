// Turns the stream's messages into the events of the timeline.

import type { LockRecord } from "tenure-client";
import { isHold, isPartOfLease } from "../../../../sdk/src/locks/holder-kinds.js";
import { describe, FIELD_NAMES, FIELDS } from "../actions/policy-fields.js";
import { count } from "../format.js";
import { lasting } from "../past/model/time.js";
import { targetsOf } from "./claims.js";
import { endReasonOf } from "./endings.js";
import { type Doer, lockKey, type Message, type MessageOf, type Person } from "./messages.js";
import type { NameOf, Owner, Who } from "./names.js";
import type { SessionState } from "./session.js";

export const KINDS = {
  granted: "Granted",
  waiting: "Waiting",
  idle: "Idle",
  released: "Released",
  expired: "Expired",
  undone: "Undone",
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

/** People are named only when a phrase is shown, since a namesake may turn up later. */
export type Phrase = string | Owner | Phrase[];

/** A sentence: `who`, `what`, the targets, and `rest`. */
export interface TimelineEvent {
  kind: Kind;
  time: number;
  /** A `seq` at which the targets existed. */
  seq: number;
  who: Phrase;
  what: Phrase;
  /** The first few, of `targetCount`. */
  targets?: string[];
  targetCount?: number;
  rest?: Phrase;
  /** How often a refusal came. */
  times?: number;
}

const TARGETS_SHOWN = 2;
const NAMES_SHOWN = 2;
const MOST_VALUE_LENGTH = 100;

/** Why a holder let go, where that was not the holder's choice. */
const CAUSES: Partial<Record<MessageOf<"unlocked">["reason"], string>> = {
  idle: "after leaving it idle",
  left: "on leaving",
  removed: "as it was removed",
};

export function phraseText(phrase: Phrase, nameOf: NameOf): string {
  if (typeof phrase === "string") return phrase;
  return Array.isArray(phrase)
    ? phrase.map((it) => phraseText(it, nameOf)).join("")
    : nameOf(phrase);
}

/** The user's id stands in for a name that the session does not have. */
export function doerOf(session: SessionState, { by: user }: Doer): Who | undefined {
  if (!user) return undefined;
  const name = session.members().find((it) => it.user === user)?.name;
  return { user, name: name ?? user };
}

/** `session` is as it was before the message. */
export function timelineEventOf(
  session: SessionState,
  message: Message,
): TimelineEvent | undefined {
  if (!("seq" in message && "time" in message)) return undefined;
  const moment = { time: message.time, seq: message.seq };
  const by = "by" in message ? doerOf(session, message) : undefined;
  switch (message.type) {
    case "lock":
      return lockEvent(session, message);
    case "unlocked": {
      const lock = session.locks.get(lockKey(message));
      if (!lock || (message.reason === "released" && session.isDuplicate(lock))) return undefined;
      const words = (lock.state === "waiting" ? waitEnd : holdEnd)(lock, message, by);
      return words && { ...about(lock, message), ...words };
    }
    case "refused": {
      const { code, blockers, count } = message;
      const target = message.wanted ?? message.target;
      const kind = code === "deadlock" ? "deadlock" : "refused";
      const rest = [kind === "deadlock" ? "to avoid a deadlock with " : "by ", fewOf(blockers)];
      const what = `was kept out${target === null ? "" : " of"}`;
      const targets = target === null ? [] : [target];
      return { ...moment, kind, who: ownerOf(message), what, targets, rest, times: count };
    }
    case "joined":
    case "left":
      return { ...moment, kind: message.type, who: ownerOf(message), what: message.type };
    case "policy":
      return {
        ...moment,
        kind: "policy",
        who: by ?? "The server",
        what: policyChange(session, message),
      };
    case "erased":
      return { ...moment, kind: "erased", who: by ?? "An admin", what: "erased earlier history" };
  }
}

/** Keeps nothing else of a lock or a message alive. */
const ownerOf = ({ user, name, owner, txn }: Owner): Owner => ({ user, name, owner, txn });

function fewOf(blockers: Person[]): Phrase {
  const phraseOf = ({ user, name }: Who): Phrase => {
    const onlySaves = blockers.every((it) => it.user !== user || isHold(it));
    return onlySaves ? [{ user, name }, "’s save"] : { user, name };
  };
  const people = [...new Map(blockers.map((it) => [it.user, it])).values()].map(phraseOf);
  const more = people.length - NAMES_SHOWN;
  const named = people.slice(0, NAMES_SHOWN).map((who, index) => (index > 0 ? [", ", who] : who));
  return more > 0 ? [named, ` and ${count(more)} more`] : named;
}

function policyChange(before: SessionState, { policy, overrides }: MessageOf<"policy">): string {
  const changes = FIELD_NAMES.flatMap((field) => {
    const [was, is] = [before, { policy, overrides }].map((it) =>
      JSON.stringify([it.policy[field], it.overrides[field]]),
    );
    if (was === is) return [];
    const value = describe(field, policy[field]).slice(0, MOST_VALUE_LENGTH);
    const source = overrides[field] === undefined ? " (the server’s default)" : "";
    return `${FIELDS[field].label}${"options" in FIELDS[field] ? "" : ":"} ${value}${source}.`;
  });
  return changes.length > 0
    ? `changed the policy. ${changes.join(" ")}`
    : "saved the policy unchanged";
}

function about(lock: LockRecord, { time, seq }: { time: number; seq: number }) {
  const targets = targetsOf(lock);
  const named = { targets: targets.slice(0, TARGETS_SHOWN), targetCount: targets.length };
  return { time, seq: lock.fence ?? seq, who: ownerOf(lock), ...named };
}

/** An exclusive lock is the usual one, so only another mode is named. */
const lockOn = ({ mode, lease }: LockRecord) =>
  `${mode === "X" ? "" : `${mode} `}${lease ? "lease" : "lock"} on`;

function lockEvent(session: SessionState, message: MessageOf<"lock">): TimelineEvent | undefined {
  const { lock, time } = message;
  const before = session.locks.get(lockKey(lock));
  if (lock.state === before?.state || isPartOfLease(lock)) return undefined;
  const base = about(lock, message);
  if (lock.state === "waiting") {
    return { ...base, kind: "waiting", what: `began to wait for the ${lockOn(lock)}` };
  }
  if (lock.state === "idle") return { ...base, kind: "idle", what: "went idle in" };
  // A lock that is handed over is granted twice: to the request, and then to the caret.
  if (before ? before.fence : session.isDuplicate(lock)) return undefined;
  const rest = before && `after ${lasting(time - before.since)}`;
  return { ...base, kind: "granted", what: `got the ${lockOn(lock)}`, rest };
}

type Words = Pick<TimelineEvent, "kind" | "what" | "rest"> & { who?: Phrase };

function waitEnd(lock: LockRecord, end: MessageOf<"unlocked">, by?: Who): Words {
  const rest = `after ${lasting(end.time - lock.since)}`;
  switch (end.reason) {
    case "broken":
    case "preempted": {
      const what = ["cancelled ", ownerOf(lock), "’s wait for"];
      return { kind: "cancelled", who: by ?? "The server", what, rest };
    }
    case "deadlock":
      return { kind: "deadlock", what: "was refused", rest: `${rest}, to end a deadlock` };
    case "timeout":
      return { kind: "timeout", what: "ran out of time waiting for", rest };
    case "cancelled":
      return {
        kind: "cancelled",
        what: "stopped waiting for",
        rest: `${rest}, by choice or through a lost connection`,
      };
    default:
      return { kind: "cancelled", what: "stopped waiting for", rest };
  }
}

function holdEnd(lock: LockRecord, end: MessageOf<"unlocked">, by?: Who): Words | undefined {
  const [who, owned] = [by ?? "The server", [ownerOf(lock), `’s ${lockOn(lock)}`]];
  const undone = lock.lease?.atomic ? "and its edits were undone" : undefined;
  switch (endReasonOf(lock, end.reason)) {
    case "preempted":
      return { kind: "preempted", who, what: ["took ", owned], rest: undone };
    case "broken":
      return { kind: "broken", who, what: ["broke ", owned], rest: undone };
    case "expired":
      return { kind: "expired", what: `did not renew the ${lockOn(lock)}`, rest: undone };
    case "rolledBack":
      return { kind: "undone", what: `rolled back the ${lockOn(lock)}`, rest: undone };
    case "restarted":
      return {
        kind: "undone",
        what: `lost the ${lockOn(lock)}`,
        rest: `in a restart or a failover, ${undone}`,
      };
    case "deadlock":
      return { kind: "deadlock", what: `lost the ${lockOn(lock)}`, rest: "to end a deadlock" };
    case "replaced":
      // The next entry says where the lock went.
      return undefined;
    default:
      return { kind: "released", what: "let go of", rest: CAUSES[end.reason] };
  }
}
