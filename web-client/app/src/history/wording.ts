// Times, counts and failures, in the panel's words.

import type { Session, TenureError } from "tenure-client";
import { reasonFor } from "../shell/reasons.js";

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "full" });
const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const SECOND = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export const listOf = new Intl.ListFormat("en");

export function dayOf(time: number): string {
  const yesterday = new Date();
  yesterday.setDate(yesterday.getDate() - 1);
  const day = DAY.format(time);
  return day === DAY.format() ? "Today" : day === DAY.format(yesterday) ? "Yesterday" : day;
}

export function spanOf(started: number, ended: number): string {
  return TIME.formatRange(started, Math.max(started, ended));
}

export function momentOf(time: number): string {
  return MOMENT.format(time);
}

/** Without the day, if that is today. */
export function briefMomentOf(time: number): string {
  return (DAY.format(time) === DAY.format() ? SECOND : MOMENT).format(time);
}

export function counted(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

/** Why the past cannot be shown, as a sentence. */
export function whyUnreadable(session: Session, error: TenureError): string {
  if (error.code === "stale") return "That part of the history is no longer kept.";
  if (error.code === "missing") return "The history that is kept has nothing about that.";
  return asSentence(reasonFor(session, error));
}

export function asSentence(text: string): string {
  return text.replace(/(?<![.!?”])$/, ".");
}
