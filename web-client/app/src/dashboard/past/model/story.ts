// Puts a conflict or a hold into words. The words claim no more than the record knows.

import { count, listed } from "../../format.js";
import type { Blocker, Case, Extent, Loss, Refusal, Wait } from "./conflict.js";
import { blockingTime, type Ending, type Hold, type Who } from "./holds.js";
import { between, lasting, moment } from "./time.js";

/** Stands in a headline for the conflict's targets. */
export const TARGETS = Symbol("targets");

export type Part = string | Who | typeof TARGETS;

export interface Story {
  /** The badge's class and its text. */
  tone: string;
  label: string;
  headline: Part[];
  /** For how long the person was kept out, where that is known. */
  length: string | undefined;
  detail: string;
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
};

const WAIT_ENDINGS: Partial<Record<Ending["reason"], string>> = {
  granted: "and then got the lock",
  timeout: "and ran out of time",
  deadlock: "and was refused to end a deadlock",
  left: "and then left",
  removed: "when the node was removed",
};

/** `isLive` says whether what has not ended in the record is known to go on now. */
export function storyOf({ conflict, extent }: Case, isLive: boolean): Story {
  if (conflict.kind === "refusal") return refusalStory(conflict, extent, isLive);
  const story =
    conflict.kind === "wait"
      ? waitStory(conflict, extent, isLive)
      : lossStory(conflict, extent, isLive);
  if (conflict.alike) story.detail += ` There were ${count(conflict.alike)} more like it.`;
  return story;
}

export function storyText({ headline, length, detail }: Story, targets: string): string {
  const word = (part: Part) =>
    part === TARGETS ? targets : typeof part === "string" ? part : part.name;
  return `${headline.map(word).join("")}${length ? `: ${length}` : ""}. ${detail}`;
}

/** `target` is the hold's own, in words. */
export function holdText(hold: Hold, target: string, present: number, isLive: boolean): string {
  const { name, from, to = present, ending, mode, note } = hold;
  const idle = to - from - blockingTime([hold], from, to);
  const when = ending || !isLive ? between(from, to) : `since ${moment(from)}`;
  const sentences = [
    `${name} ${ending || !isLive ? "held" : "has held"} ${target} for ${lasting(to - from)}, ${when}.`,
    mode !== "X" && `The mode was ${mode}.`,
    idle >= 1000 && `The lock was idle for ${lasting(idle)} of that.`,
    ending ? `The lock ${lockEnding(ending)}.` : !isLive && "Nothing later is known.",
    note && `Its note: “${note}”`,
  ];
  return sentences.filter(Boolean).join(" ");
}

function waitStory(wait: Wait, { ms, to, ending }: Extent, isLive: boolean): Story {
  const { name } = wait.who;
  const goesOn = !ending && isLive;
  const period = goesOn
    ? `${name} has been waiting since ${moment(wait.from)}.`
    : `${name} waited ${between(wait.from, to)}, ${ending ? waitEnding(ending) : "where the record ends"}.`;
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
    headline: keptOut(wait),
    length: ending ? lasting(ms) : goesOn ? `${lasting(ms)} so far` : `${lasting(ms)} or more`,
    detail: [period, ...shares(wait, to)].join(" "),
  };
}

/** With several in the way, who was there for how long. */
function shares({ blockers, from }: Wait, to: number): string[] {
  const people = peopleOf(blockers);
  return people.slice(0, NAMES_SHOWN).flatMap(({ user, name }) => {
    const own = blockers.filter((it) => it.user === user);
    const holds = own.flatMap(({ hold }) => hold ?? []);
    if (own.every((it) => it.waitedAhead)) return `${name} was ahead in the queue.`;
    if (people.length === 1 || holds.length === 0) return [];
    return `${name}’s lock was in the way for ${lasting(blockingTime(holds, from, to))}.`;
  });
}

function refusalStory(refusal: Refusal, extent: Extent, isLive: boolean): Story {
  const { who, tries, from, last, sources, blockers, isDeadlock } = refusal;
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
    `${who.name} tried ${tries > 1 ? `${times} ` : ""}${when}`,
    ...how.filter(Boolean),
  ];
  const isQueue = blockers.length > 0 && blockers.every((it) => it.waitedAhead);
  const queue = `${listed(peopleOf(blockers).map(({ name }) => name))} stood ahead in the queue.`;
  return {
    tone: isDeadlock ? "deadlock" : "refused",
    label: isDeadlock ? "Deadlock" : "Refused",
    headline: keptOut(refusal),
    length: barredFor(extent, isLive),
    detail: `${tried.join(", ")}. ${isQueue ? queue : stood(extent, last, isLive)}`.trim(),
  };
}

function lossStory(loss: Loss, extent: Extent, isLive: boolean): Story {
  const { kind, who, from, heldSince } = loss;
  const by = loss.blockers[0] ?? "The server";
  const held = `At ${moment(from)}, when ${who.name} had held it for ${lasting(from - heldSince)}.`;
  return {
    tone: kind,
    label: kind === "broken" ? "Broken" : "Preempted",
    headline: [by, kind === "broken" ? " broke " : " took ", who, "’s lock on ", TARGETS],
    length: barredFor(extent, isLive),
    detail: `${held} ${stood(extent, from, isLive)}`.trim(),
  };
}

/** Nothing says that the person still wanted the target, so this is the most that it can have been. */
function barredFor({ state, ms }: Extent, isLive: boolean): string | undefined {
  if (state === "unknown" || (state === "open" && !isLive)) return undefined;
  const length = ms < 1000 ? lasting(ms) : `up to ${lasting(ms)}`;
  return state === "open" ? `${length} so far` : length;
}

function stood({ hold, to, ending }: Extent, beside: number, isLive: boolean): string {
  if (!hold) return "";
  const lock = `${hold.name}’s lock`;
  if (ending) return `${lock} stood until ${moment(to, beside)}, when it ${lockEnding(ending)}.`;
  if (isLive) return `${lock} still stands.`;
  return `${lock} still stood at ${moment(to, beside)}, where the record ends.`;
}

function keptOut({ blockers, hasMoreBlockers, who, targets }: Wait | Refusal): Part[] {
  const people = peopleOf(blockers);
  const names: Part[] = people.slice(0, NAMES_SHOWN);
  if (hasMoreBlockers || people.length > NAMES_SHOWN) names.push("others");
  const subject = names.flatMap((name, index): Part[] =>
    index === 0 ? [name] : [index === names.length - 1 ? " and " : ", ", name],
  );
  const place: Part[] = targets.length > 0 ? [" of ", TARGETS] : [];
  if (people.length === 0) return [who, " was kept out", ...place];
  return [...subject, " kept ", who, " out", ...place];
}

function peopleOf(blockers: Blocker[]): Who[] {
  return [...new Map(blockers.map(({ user, name }) => [user, { user, name }])).values()];
}

function lockEnding({ reason, by }: Ending): string {
  if (reason === "broken") return `was broken${by ? ` by ${by}` : ""}`;
  if (reason === "preempted") return `was taken${by ? ` by ${by}` : ""}`;
  return LOCK_ENDINGS[reason] ?? "ended";
}

function waitEnding({ reason, by }: Ending): string {
  if (reason !== "broken" && reason !== "preempted") return WAIT_ENDINGS[reason] ?? "and gave up";
  return by ? `when ${by} cancelled the wait` : "when the wait was cancelled";
}
