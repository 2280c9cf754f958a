// Puts a conflict or a hold into words. The words claim no more than the record knows.

import { isHold } from "../../../../../sdk/src/locks/holder-kinds.js";
import { count, listed } from "../../format.js";
import type { NameOf, Who } from "../../model/names.js";
import type { Blocker, Case, Extent, Loss, Refusal, Wait } from "./conflict.js";
import { blockingTime, type Ending, type Hold } from "./holds.js";
import { between, lasting, moment } from "./time.js";

export type Part = string | Who | { targets: string[] };

export interface Story {
  /** The badge's class and its text. */
  tone: string;
  label: string;
  headline: Part[];
  /** How long the wait lasted or the lock still stood, where that is known. */
  length: string | undefined;
  detail: string;
}

export interface Telling {
  /** Whether what has not ended in the record is known to go on now. */
  isLive: boolean;
  nameOf: NameOf;
}

const NAMES_SHOWN = 3;

const LOCK_ENDINGS: Partial<Record<Ending["reason"], string>> = {
  released: "was released",
  replaced: "moved on",
  dozed: "went idle",
  idle: "ended for being idle",
  left: "ended with its holder leaving",
  removed: "ended with the node’s removal",
  ended: "ended with its transaction",
  deadlock: "was given up to end a deadlock",
  expired: "expired",
  rolledBack: "was rolled back",
  restarted: "was rolled back in a restart or a failover",
};

const WAIT_ENDINGS: Partial<Record<Ending["reason"], string>> = {
  granted: "and then got the lock",
  timeout: "and ran out of time",
  deadlock: "and was refused to end a deadlock",
  left: "and then left",
  removed: "when the node was removed",
  replaced: "and then asked for another lock",
  ended: "when the transaction ended",
  // The server ends a wait in the same way for both.
  cancelled: "and then withdrew or lost the connection",
};

export function storyOf({ conflict, extent }: Case, telling: Telling): Story {
  if (conflict.kind === "refusal") return refusalStory(conflict, extent, telling);
  const story =
    conflict.kind === "wait"
      ? waitStory(conflict, extent, telling)
      : lossStory(conflict, extent, telling);
  if (conflict.alike) story.detail += ` There were ${count(conflict.alike)} more like it.`;
  return story;
}

export function storyText(
  story: Story,
  nameOf: NameOf,
  wordsOf: (targets: string[]) => string,
): string {
  const { headline, length, detail } = story;
  const word = (part: Part) =>
    typeof part === "string" ? part : "targets" in part ? wordsOf(part.targets) : nameOf(part);
  return `${headline.map(word).join("")}${length ? `: ${length}` : ""}. ${detail}`;
}

/** `target` is the hold's own, in words. */
export function holdText(hold: Hold, target: string, present: number, telling: Telling): string {
  const { from, to = present, ending, mode, note } = hold;
  const { isLive, nameOf } = telling;
  const idle = to - from - blockingTime([hold], from, to);
  const when = ending || !isLive ? between(from, to) : `since ${moment(from)}`;
  const sentences = [
    `${nameOf(hold)} ${ending || !isLive ? "held" : "has held"} ${target} for ${lasting(to - from)}, ${when}.`,
    mode !== "X" && `The mode was ${mode}.`,
    idle >= 1000 && `The lock was idle for ${lasting(idle)} of that.`,
    ending ? `The lock ${lockEnding(ending, nameOf)}.` : !isLive && "Nothing later is known.",
    note && `Its note: “${note}”`,
  ];
  return sentences.filter(Boolean).join(" ");
}

function waitStory(wait: Wait, { ms, to, ending }: Extent, { isLive, nameOf }: Telling): Story {
  const name = nameOf(wait.who);
  const goesOn = !ending && isLive;
  const period = goesOn
    ? `${name} has been waiting since ${moment(wait.from)}.`
    : `${name} waited ${between(wait.from, to)}, ${ending ? waitEnding(ending, nameOf) : "where the record ends"}.`;
  const lapse =
    wait.lapsedMs !== undefined &&
    `The request lapsed for ${lasting(wait.lapsedMs)} of that, and was made again.`;
  const labels: Partial<Record<Ending["reason"], [tone: string, label: string]>> = {
    timeout: ["timeout", "Timed out"],
    deadlock: ["deadlock", "Deadlock"],
  };
  const [tone, label] = (ending && labels[ending.reason]) ?? [
    "waiting",
    goesOn ? "Waiting" : "Waited",
  ];
  return {
    tone,
    label,
    headline: wait.isUntraced ? waitedBehind(wait, goesOn) : keptOut(wait),
    length: ending ? lasting(ms) : goesOn ? `${lasting(ms)} so far` : `${lasting(ms)} or more`,
    detail: [period, lapse, ...shares(wait, to, nameOf), saving(wait, nameOf)]
      .filter(Boolean)
      .join(" "),
  };
}

/** With several in the way, who was there for how long. */
function shares({ blockers, from }: Wait, to: number, nameOf: NameOf): string[] {
  const people = peopleOf(blockers);
  return people.slice(0, NAMES_SHOWN).flatMap((who) => {
    const own = blockers.filter((it) => it.user === who.user);
    const holds = own.flatMap(({ hold }) => hold ?? []);
    if (own.every((it) => it.waitedAhead)) return `${nameOf(who)} was ahead in the queue.`;
    if (people.length === 1 || holds.length === 0) return [];
    return `${nameOf(who)}’s lock was in the way for ${lasting(blockingTime(holds, from, to))}.`;
  });
}

function refusalStory(refusal: Refusal, extent: Extent, telling: Telling): Story {
  const { who, tries, from, last, sources, blockers, isDeadlock } = refusal;
  const { nameOf } = telling;
  // A client reports its own refusals at most once a second.
  const times = `${sources.includes("cache") ? "at least " : ""}${count(tries)} times`;
  const isBrief = moment(from) === moment(last);
  const when = isBrief ? `at ${moment(from)}` : between(from, last);
  const how = [
    sources.includes("http") && (sources.length > 1 ? "partly over HTTP" : "over HTTP"),
    refusal.isVarious && "here and elsewhere",
    isDeadlock && "and was refused to avoid a deadlock",
  ];
  const tried = [
    `${nameOf(who)} tried ${tries > 1 ? `${times} ` : ""}${when}`,
    ...how.filter(Boolean),
  ];
  const isQueue = blockers.length > 0 && blockers.every((it) => it.waitedAhead);
  const until = extent.state === "ended" && !extent.hold ? ` until ${moment(extent.to, last)}` : "";
  const outcome = extent.hold ? ", and then got the lock" : until;
  const queue = `${listed(peopleOf(blockers).map(nameOf))} stood ahead in the queue${outcome}.`;
  const sentences = [
    `${tried.join(", ")}.`,
    isQueue && queue,
    saving(refusal, nameOf),
    stood(refusal, extent, last, telling),
  ];
  return {
    tone: isDeadlock ? "deadlock" : "refused",
    label: isDeadlock ? "Deadlock" : "Refused",
    headline: keptOut(refusal),
    length: barredFor(refusal, extent, telling),
    detail: sentences.filter(Boolean).join(" "),
  };
}

function saving({ blockers }: Wait | Refusal, nameOf: NameOf): string {
  const names = peopleOf(blockers.filter(isHold)).map(nameOf);
  if (names.length === 0) return "";
  return `A save by ${listed(names)} was under way, which keeps others out for a few seconds.`;
}

function lossStory(loss: Loss, extent: Extent, telling: Telling): Story {
  const { kind, who, from, heldSince, targets } = loss;
  const by = loss.blockers[0] ?? "The server";
  const held = `At ${moment(from)}, when ${telling.nameOf(who)} had held it for ${lasting(from - heldSince)}.`;
  return {
    tone: kind,
    label: kind === "broken" ? "Broken" : "Preempted",
    headline: [by, kind === "broken" ? " broke " : " took ", who, "’s lock on ", { targets }],
    length: barredFor(loss, extent, telling),
    detail: `${held} ${stood(loss, extent, from, telling)}`.trim(),
  };
}

/** How long the lock in the way still stood. The person may have left sooner, or been kept out longer. */
function barredFor(conflict: Refusal | Loss, extent: Extent, telling: Telling): string | undefined {
  const { state, ms } = extent;
  if (state === "unknown" || (state === "open" && !telling.isLive)) return undefined;
  if (state === "open") return ms < 1000 ? "still locked" : `still locked after ${lasting(ms)}`;
  return `locked ${lasting(ms)} more${successor(conflict, extent) ? ", then again" : ""}`;
}

function stood(conflict: Refusal | Loss, extent: Extent, beside: number, telling: Telling): string {
  const [{ hold, to, ending }, { isLive, nameOf }] = [extent, telling];
  if (!hold) return "";
  const lock = `${nameOf(hold)}’s lock`;
  if (!ending && isLive) return `${lock} still stands.`;
  if (!ending) return `${lock} still stood at ${moment(to, beside)}, where the record ends.`;
  const next = successor(conflict, extent);
  const followed = next ? ` ${nameOf(next)}’s lock followed at once.` : "";
  return `${lock} stood until ${moment(to, beside)}, when it ${lockEnding(ending, nameOf)}.${followed}`;
}

function successor({ who }: Refusal | Loss, { next }: Extent): Who | undefined {
  return next?.user === who.user ? undefined : next;
}

function keptOut(conflict: Wait | Refusal): Part[] {
  const { blockers, who, targets } = conflict;
  const place: Part[] = targets.length > 0 ? [" of ", { targets }] : [];
  if (blockers.length === 0) return [who, " was kept out", ...place];
  return [...blockerNames(conflict), " kept ", who, " out", ...place, ...elsewhere(conflict)];
}

/** Only the blockers of one moment are known, so the whole wait is not laid on them. */
function waitedBehind(wait: Wait, goesOn: boolean): Part[] {
  const { who, targets, blockers, ending } = wait;
  const place: Part[] = targets.length > 0 ? [" for ", { targets }] : [];
  const when = ending ? "at first" : goesOn ? "now" : "when last seen";
  const behind = [`, ${when} behind `, ...blockerNames(wait), ...elsewhere(wait)];
  return [
    who,
    goesOn ? " is waiting" : " waited",
    ...place,
    ...(blockers.length > 0 ? behind : []),
  ];
}

function blockerNames({ blockers, hasMoreBlockers }: Wait | Refusal): Part[] {
  const people = peopleOf(blockers);
  const names: Part[] = people.slice(0, NAMES_SHOWN);
  if (hasMoreBlockers || people.length > NAMES_SHOWN) names.push("others");
  return names.flatMap((name, index): Part[] =>
    index === 0 ? [name] : [index === names.length - 1 ? " and " : ", ", name],
  );
}

/** The locks in the way that were on something else than the person wanted, such as its window. */
function elsewhere({ blockers, targets: wanted }: Wait | Refusal): Part[] {
  const others = blockers.filter(({ target }) => target && !wanted.includes(target));
  const holders = others.filter(({ waitedAhead }) => !waitedAhead);
  const named = holders.length > 0 ? holders : others;
  const [first, second] = peopleOf(named);
  if (!first) return [];
  const targets = [...new Set(named.flatMap(({ target }) => target ?? []))];
  const verb = holders.length > 0 ? " held " : " had asked for ";
  return [" (", second ? "they" : first, verb, { targets }, ")"];
}

function peopleOf(blockers: Blocker[]): Who[] {
  return [...new Map(blockers.map(({ user, name }) => [user, { user, name }])).values()];
}

function lockEnding({ reason, by }: Ending, nameOf: NameOf): string {
  if (reason === "broken") return `was broken${by ? ` by ${nameOf(by)}` : ""}`;
  if (reason === "preempted") return `was taken${by ? ` by ${nameOf(by)}` : ""}`;
  return LOCK_ENDINGS[reason] ?? "ended";
}

function waitEnding({ reason, by }: Ending, nameOf: NameOf): string {
  if (reason !== "broken" && reason !== "preempted") {
    return WAIT_ENDINGS[reason] ?? "when the wait ended";
  }
  return by ? `when ${nameOf(by)} cancelled the wait` : "when the wait was cancelled";
}
