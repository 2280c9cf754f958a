import { newId } from "../common/ids.js";
import type { Session } from "../session/session.js";
import type { TenureOptions } from "./options.js";
import { withNextStep } from "./suggesting/own-suggestions.js";

export type Direction = "undo" | "redo";

/** For each session, what withdraws the latest offer to skip a step. */
const offers = new WeakMap<Session, () => void>();

export function hasStep(session: Session, direction: Direction): boolean {
  const ofSession = direction === "undo" ? session.canUndo : session.canRedo;
  return ofSession || withNextStep(session, direction) !== undefined;
}

/**
 * Undoes or redoes the session's latest step, as the plugin's keys do. A step that is refused stays
 * on its stack, and `onRefused` is told why, with a way to `skip` that step. A step of a suggestion
 * that has been decided on, or changed from elsewhere, is dropped instead, and needs no `skip`.
 */
export function undoOrRedo(
  direction: Direction,
  { session, onRefused }: Pick<TenureOptions, "session" | "onRefused">,
): void {
  const own = withNextStep(session, direction);
  if (own) {
    const error = own.undoOrRedo(direction);
    if (error) onRefused?.({ id: newId(), text: "", error });
    return;
  }
  const origin = {};
  let isOnTop = true;
  const withdraw = () => {
    isOnTop = false;
    stopWatching();
  };
  const stopWatching = session.on("change", (change) => {
    const isCommit = change.cause === "remote" && change.author?.client === session.self.client;
    const isEdit = change.cause !== "remote" && change.cause !== "rollback";
    if (isCommit || (isEdit && change.origin !== origin)) withdraw();
  });
  offers.get(session)?.();
  offers.set(session, withdraw);
  const skip = () => {
    if (!isOnTop) return false;
    withdraw();
    if (direction === "undo") session.skipUndo();
    else session.skipRedo();
    return true;
  };
  session[direction]({ origin, keep: true }).then(withdraw, (error) =>
    onRefused?.({ id: newId(), text: "", error, skip }),
  );
}
