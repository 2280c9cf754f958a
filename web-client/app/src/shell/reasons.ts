import { type Session, TenureError } from "tenure-client";
import { isHold, withoutLeaseParts } from "../../../sdk/src/locks/holder-kinds.js";
import { isSelf, personLabel } from "./person.js";

/** The server names its limits on files by their settings, which mean nothing to a writer. */
export function fileLimitIn({ message }: Error): string | undefined {
  const [, bytes, setting] = /(\d+) bytes \((files?_bytes)\)$/.exec(message) ?? [];
  if (!setting) return undefined;
  const [unit, size] = Number(bytes) < 1e6 ? ["kB", 1e3] : ["MB", 1e6];
  const limit = `${(Number(bytes) / size).toLocaleString("en", { maximumFractionDigits: 1 })} ${unit}`;
  return setting === "files_bytes"
    ? `a session’s images may take up ${limit} in all`
    : `an image may take up ${limit} at most`;
}

/** Why something was refused, in a sentence for the person who tried it. One that may outlast a lock needs the past tense. */
export function reasonFor(
  session: Session,
  error: unknown,
  tense: "present" | "past" = "present",
): string {
  if (!(error instanceof TenureError)) return String(error);
  const [blocker] = withoutLeaseParts(error.blockers);
  if (error.code === "needs_failed" && error.cause) return reasonFor(session, error.cause, tense);
  if (error.code === "locked" && blocker) {
    if (isHold(blocker)) return `${blocker.name} was saving that. Try again in a moment.`;
    const why = blocker.note ? `: “${blocker.note}”` : ".";
    const [have, has] = tense === "past" ? ["had", "had"] : ["have", "has"];
    if (blocker.client === session.self.client) return `You ${have} that locked${why}`;
    if (isSelf(session, blocker)) return `You ${have} that locked in another tab${why}`;
    return `${personLabel(session, blocker)} ${has} that locked${why}`;
  }
  if (error.reason === "preempted") return `${error.by ?? "Someone"} took over from you.`;
  if (error.reason === "broken") {
    if (error.by === undefined) return "Your lock was ended.";
    return `${error.by === "anonymous" ? "An admin" : error.by} broke your lock.`;
  }
  if (error.code === "missing" || error.reason === "removed")
    return "Someone else removed that first.";
  if (error.code === "not_held") return "Your lock had ended.";
  if (error.code === "stale") return "Someone else changed that first.";
  if (error.code === "unknown_outcome")
    return "The connection ended before the server answered. See whether the document has it.";
  if (error.code === "too_large")
    return `That is more than this server takes: ${fileLimitIn(error) ?? error.message}.`;
  return error.message.replace(/^./, (first) => first.toUpperCase());
}
