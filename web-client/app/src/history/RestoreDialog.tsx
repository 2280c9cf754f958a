import { type ReactNode, useCallback, useEffect, useRef, useState } from "react";
import type { Session, TenureError } from "tenure-client";
import { useSession, useStatus } from "tenure-client/react";
import { areAllHolds, withoutLeaseParts } from "../../../sdk/src/locks/holder-kinds.js";
import { Dialog } from "../shell/Dialog.js";
import { isSelf } from "../shell/person.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import type { Authors } from "./authors.js";
import { carryOut, type Plan, planOf, type RestoreRequest, type Restoring } from "./plan.js";
import { Unanswered } from "./Unanswered.js";
import { useAnswer } from "./useAnswer.js";
import { asSentence, listOf } from "./wording.js";

/** A preview that has changed cannot be confirmed for this long, so that no press meant for the old one counts. */
const READING_MS = 1200;

interface RestoreDialogProps extends RestoreRequest {
  restoring: Restoring;
  /** Called in place of `onClose` if the restore is stored while the dialog is open. */
  onDone(): void;
  onClose(): void;
}

/** Whether the preview has changed since it was first shown, and whether it has only just done so. */
function useChanging(plan: Plan | undefined): { hasChanged: boolean; isFresh: boolean } {
  // A restore that is shown and then refused empties the plan for a moment.
  const shown = plan?.changes.length ? JSON.stringify(plan.changes) : undefined;
  const [state, setState] = useState({ shown, hasChanged: false, isFresh: false });
  if (shown !== undefined && shown !== state.shown) {
    const hasChanged = state.shown !== undefined;
    setState({ shown, hasChanged, isFresh: hasChanged });
  }
  useEffect(() => {
    if (!state.isFresh) return;
    const read = () => setState((now) => (now === state ? { ...now, isFresh: false } : now));
    const timer = setTimeout(read, READING_MS);
    return () => clearTimeout(timer);
  }, [state]);
  return state;
}

function takesBack({ self }: Session, { names, isComplete }: Authors): string {
  const people = [...names].map(([user, name]) => (user === self.user ? "you" : name));
  if (people.length === 0) {
    return isComplete
      ? ""
      : "The history that is kept does not say whose later work this takes back.";
  }
  return `This takes back later work by ${listOf.format(isComplete ? people : [...people, "perhaps others"])}.`;
}

function whyRefused(session: Session, error: TenureError, restoring: Restoring): string {
  if (error.code === "unknown_outcome") return reasonFor(session, error);
  if (error.code === "timeout") return "Nothing was restored, because others kept changing it.";
  if (error.code === "stale")
    return "Nothing was restored, because someone changed it after the preview was made.";
  const blockers = withoutLeaseParts(error.blockers);
  const [blocker] = blockers;
  if (error.code !== "locked" || !blocker || areAllHolds(blockers)) {
    return `Nothing was restored. ${asSentence(reasonFor(session, error))}`;
  }
  const holders = new Set(
    blockers.map((it) => (isSelf(session, it) ? "you, in another tab," : it.name)),
  );
  const target = blockers.length === 1 ? (error.target ?? blocker.targets[0]) : undefined;
  const what = target && session.node(target) ? restoring.nameOf(target, []) : "parts of it";
  const note = holders.size === 1 && blocker.note ? `: “${blocker.note}”` : ".";
  return `Nothing was restored, because ${listOf.format(holders)} had ${what} locked${note}`;
}

/** Says what a restore would change and whose work it would take back, keeps that up to date, and makes the restore. */
export function RestoreDialog(props: RestoreDialogProps): ReactNode {
  const { options, when, until, restoring, onDone, onClose } = props;
  const session = useSession();
  const isOnline = useStatus() === "online";
  const [isBusy, setBusy] = useState(false);
  const [refusal, setRefusal] = useState<TenureError>();
  const isOpen = useRef(false);
  const found = useRef<readonly string[]>(undefined);
  const question = useCallback(
    async (signal: AbortSignal) => {
      found.current ??= await restoring.companions?.({ options, when, until }, signal);
      return planOf(session, { options, companions: found.current ?? [] }, restoring, signal);
    },
    [session, options, when, until, restoring],
  );
  const answer = useAnswer("plan", question, true);
  // Once the restore shows in the document, a new plan would say that there is nothing to do.
  const [confirmed, setConfirmed] = useState<Plan>();
  const plan = isBusy ? confirmed : answer.value;
  const { hasChanged, isFresh } = useChanging(plan);

  useEffect(() => {
    isOpen.current = true;
    return () => {
      isOpen.current = false;
    };
  }, []);

  const restore = async (chosen: Plan) => {
    setConfirmed(chosen);
    setBusy(true);
    setRefusal(undefined);
    try {
      const { changed } = await carryOut(session, chosen, restoring);
      const wasOpen = isOpen.current;
      if (wasOpen) onDone();
      if (changed.length > 0) restoring.onRestored(changed, wasOpen);
      else toast("It was already as it was then, so nothing has changed.");
    } catch (error) {
      if (!isOpen.current) toast(whyRefused(session, error as TenureError, restoring));
      setRefusal(error as TenureError);
      setBusy(false);
      if ((error as TenureError).code === "stale") answer.askAgain();
    }
  };

  // Someone who keeps writing in the very nodes leaves no moment at which to work the plan out.
  const obstacle = ["locked", "timeout"].includes(answer.error?.code ?? "")
    ? answer.error
    : undefined;
  const isStale = refusal?.code === "stale";
  // A state that is no longer kept is `stale` too, and then the new plan says so.
  const failure = isStale && answer.error ? obstacle : (refusal ?? obstacle);
  const isOutdated = isFresh || (isStale && plan === confirmed);
  const what = restoring.nameOf(
    (plan?.options ?? options).node,
    plan?.changes ?? [],
    plan?.options ?? options,
  );
  const subject = what.replace(/^./, (first) => first.toUpperCase());
  const hasChanges = plan !== undefined && plan.changes.length > 0;
  const isRemoval = hasChanges && restoring.isRemoval(plan.options, plan.changes);
  const verb = isRemoval ? "Remove" : "Restore";
  const caveat = restoring.caveat?.(options);
  return (
    <Dialog
      title={`${verb} ${what}?`}
      action={isBusy ? "Restoring…" : failure && !isStale ? "Try again" : verb}
      dismissal={isBusy ? "Close" : undefined}
      disabled={isBusy || !isOnline || isOutdated || !(hasChanges || obstacle)}
      onSubmit={() => (plan ? restore(plan) : answer.askAgain())}
      onClose={onClose}
    >
      {!obstacle && <Unanswered answer={answer} />}
      {caveat && <p>{caveat}</p>}
      {plan && !hasChanges && (
        <p>{`${caveat ? `Otherwise ${what}` : subject} is already as it was ${when}.`}</p>
      )}
      {hasChanges && (
        <>
          <p>
            {isRemoval
              ? `${subject} was not there ${when}, so it goes for everyone. `
              : `${subject} goes back to how it was ${when}, for everyone. `}
            <strong>{plan.authors && takesBack(session, plan.authors)}</strong> Undo reverses that.
          </p>
          {plan.options.node !== options.node && (
            <p>Its columns have changed since then, so a part of it cannot go back by itself.</p>
          )}
          {plan.companions.length > 0 && (
            <p>Words have gone from one block to another, so those blocks go back together.</p>
          )}
          {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls */}
          <section className="history-preview" aria-label="What will change" tabIndex={0}>
            {restoring.preview(plan.changes, plan.options)}
          </section>
        </>
      )}
      {hasChanged && hasChanges && (
        <p className="history-note warning" role="status">
          The preview has changed since you opened it. Check it again.
        </p>
      )}
      {failure && (
        <p className="error" role="alert">
          {whyRefused(session, failure, restoring)}
        </p>
      )}
    </Dialog>
  );
}
