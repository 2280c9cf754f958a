// What the user is told when something that they did on the board is refused.

import { TenureError } from "../common/errors.js";
import { isHold, isOfLease, withoutLeaseParts } from "../locks/holder-kinds.js";
import type { Session } from "../session/session.js";
import type { LockRecord } from "../wire.js";

/** Why something that the user did was refused or taken back. */
export interface Notice {
  /** A sentence for the user, in English. It holds others' names and notes, so show it as text. */
  message: string;
  error: TenureError;
  /** What the user had typed, if that was taken back. */
  text?: string;
}

export function holderName(session: Session, lock: LockRecord): string {
  const { self } = session;
  if (lock.user !== self.user) return lock.name;
  if (!isOfLease(lock)) return "You, in another tab";
  return lock.name === self.name ? "Your program" : lock.name;
}

/** An edit that was built on a refused one fails for that one's reason. */
export function firstCause(error: TenureError): TenureError {
  return error.code === "needs_failed" && error.cause instanceof TenureError ? error.cause : error;
}

export function explain(session: Session, error: TenureError): string {
  const [blocker] = withoutLeaseParts(error.blockers);
  if (blocker && isHold(blocker)) return `${blocker.name} is saving that. Try again in a moment.`;
  if (blocker) {
    const verb = blocker.state === "waiting" ? "Awaited" : "Locked";
    const name = holderName(session, blocker).replace(/^You(?=, in|r program$)/, "you");
    return `${verb} by ${name}${blocker.note ? `: ${blocker.note}` : "."}`;
  }
  if (error.reason === "preempted") return `${error.by} took over your selection.`;
  if (error.reason === "broken") return `${error.by ?? "An admin"} broke your lock.`;
  if (error.code === "stale" || error.code === "missing") return "Someone else changed that first.";
  return error.message.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, ".");
}
