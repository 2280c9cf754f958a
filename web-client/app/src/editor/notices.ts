// What the editor says about input that has no card of its own.

import { type Op, type Session, TenureError } from "tenure-client";
import type { RefusedInput, TenureOptions } from "tenure-client/prosemirror";
import { reasonFor } from "../shell/reasons.js";
import { type ToastAction, toast, withdraw } from "../shell/Toasts.js";

/** A space alone gets no card, but the word that follows it within this time does. */
const NEXT_KEY_MS = 1500;
const QUOTED_CHARACTERS = 24;

function offerToSkip(session: Session, reason: string, skip: () => boolean): void {
  const run = () => toast(skip() ? "That step is skipped." : "That is no longer the latest step.");
  offerUntilNextEdit(session, reason, { label: "Skip this step", run });
}

/** For an action on the latest step of undo, which after the user's next edit is another. */
export function offerUntilNextEdit(session: Session, message: string, action: ToastAction): void {
  toast(message, action);
  const stop = session.on("change", ({ cause }) => {
    if (cause === "remote" || cause === "rollback") return;
    stop();
    withdraw(action);
  });
}

type Notices = Pick<TenureOptions, "onRefused" | "onResumed" | "onSuggesting">;

/** The reasons for suggesting that this page has given. All locks count as one. */
const explained = new Set<string>();

export function noticesFor(session: Session): Notices {
  const spaceNotices = new Map<string, ReturnType<typeof setTimeout>>();
  return {
    onRefused({ id, text, error, skip }: RefusedInput) {
      const reason = reasonFor(session, error);
      clearTimeout(spaceNotices.get(id));
      spaceNotices.delete(id);
      const sayUnlessCardDoes = (message: string) => {
        if (!session.handedBack.some((entry) => entry.id === id)) toast(message);
      };
      if (skip) offerToSkip(session, reason, skip);
      else if (text === "") sayUnlessCardDoes(reason);
      else if (text.trim() === "") {
        const message = `A space that you typed was not saved. ${reasonFor(session, error, "past")}`;
        spaceNotices.set(id, setTimeout(sayUnlessCardDoes, NEXT_KEY_MS, message));
      }
    },
    onSuggesting(reason: TenureError) {
      const key = reason.code === "vetoed" ? reason.message : reason.code;
      if (explained.has(key)) return;
      explained.add(key);
      const why = reasonFor(session, reason).replace(/[^.!?]$/u, "$&.");
      toast(`${why} What you type there is a suggestion.`);
    },
    onResumed({ text }: RefusedInput) {
      const characters = [...text.trim()];
      const end = characters.slice(-QUOTED_CHARACTERS).join("");
      const quote = characters.length > QUOTED_CHARACTERS ? `…${end}` : end;
      toast(`What you typed after “${quote}” was saved without it. Check that place in the text.`);
    },
  };
}

/** The refusal of `ops`, which the user has asked for, if the lock cache shows anyone in their way. */
export function lockedError(session: Session, ops: Op[]): TenureError | undefined {
  const blockers = session.locks.attempt(ops);
  return (
    blockers[0] && new TenureError("locked", `${blockers[0].name} has that locked`, { blockers })
  );
}

/** Says who is in the way of `ops`. Returns whether anyone is. */
export function sayIfLocked(session: Session, ops: Op[]): boolean {
  const error = lockedError(session, ops);
  if (error) toast(reasonFor(session, error));
  return error !== undefined;
}
