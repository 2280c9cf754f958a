// How lengths of time and past moments read.

import { clock } from "../../format.js";

export interface Range {
  from: number;
  to: number;
}

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS = [
  { name: "d", ms: DAY },
  { name: "h", ms: HOUR },
  { name: "min", ms: MINUTE },
  { name: "s", ms: 1000 },
];

export const calendarDay = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });

/** In its two largest units: "12 min 5 s". */
export function lasting(ms: number): string {
  const index = UNITS.findIndex((unit) => ms >= unit.ms);
  const [large, small] = [UNITS[index], UNITS[index + 1]];
  if (!large) return "under 1 s";
  const rest = small && Math.floor((ms % large.ms) / small.ms);
  const whole = `${Math.floor(ms / large.ms)} ${large.name}`;
  return rest ? `${whole} ${rest} ${small.name}` : whole;
}

/** The time of day, after the date unless that is the date of `beside`. */
export function moment(time: number, beside: number = Date.now()): string {
  const isSameDay = new Date(time).toDateString() === new Date(beside).toDateString();
  return isSameDay ? clock.format(time) : `${calendarDay.format(time)} ${clock.format(time)}`;
}

export function between(from: number, to: number): string {
  return `from ${moment(from)} to ${moment(to, from)}`;
}

export const overlaps = (a: Range, b: Range): boolean => a.from <= b.to && b.from <= a.to;
