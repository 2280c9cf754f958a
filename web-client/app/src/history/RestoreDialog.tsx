import { type ReactNode, useCallback, useEffect, useRef, useState } from "react";
import type {
  NodeChange,
  RestoreOptions,
  Session,
  SessionHistory,
  TenureError,
} from "tenure-client";
import { useSession, useStatus } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { isSelf } from "../shell/person.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { type Authors, laterAuthors } from "./authors.js";
import { Unanswered } from "./Unanswered.js";
import { useAnswer } from "./useAnswer.js";
import { asSentence, listOf } from "./wording.js";

/** A page's part in a restore. It must stay the same object. */
export interface Restoring {
  /** What a node is called in a sentence, such as "this paragraph". With no node, the page's whole subject. */
  nameOf(
    node: string | undefined,
    changes: readonly NodeChange[],
    options?: RestoreOptions,
  ): string;
  /** Works out and makes the restores, if `session.history` is not to. */
  restorer?: Pick<SessionHistory, "previewRestore" | "restore">;
  /** Other options, if these would make `changes` that the page does not want. */
  amend?(options: RestoreOptions, changes: readonly NodeChange[]): RestoreOptions | undefined;
  /** The options for the whole table, if the server refuses a part because its columns would not line up. */
  widen?(options: RestoreOptions): Promise<RestoreOptions | undefined>;
  /** Shows what the restore would change: `before` is the present. */
  preview(changes: readonly NodeChange[], options: RestoreOptions): ReactNode;
  /** It is stored, and the page says so. If the user has closed the dialog meanwhile, it may not be their latest step. */
  onRestored(changed: readonly string[], isLatestStep: boolean): void;
}

export interface RestoreRequest {
  options: RestoreOptions;
  /** Completes "goes back to how it was …". */
  when: string;
}

interface RestoreDialogProps extends RestoreRequest {
  restoring: Restoring;
  /** Called in place of `onClose` if the restore is stored while the dialog is open. */
  onDone(): void;
  onClose(): void;
}

interface Plan {
  options: RestoreOptions;
  changes: NodeChange[];
  /** Absent if nothing would change. */
  authors?: Authors;
}

async function planOf(
  session: Session,
  options: RestoreOptions,
  restoring: Restoring,
  signal: AbortSignal,
): Promise<Plan> {
  let changes: NodeChange[];
  try {
    changes = await (restoring.restorer ?? session.history).previewRestore(options);
  } catch (error) {
    const { code } = error as TenureError;
    // The server knows the node neither now nor then, so there is nothing to put back.
    if (code === "missing" && !restoring.restorer) return { options, changes: [] };
    const wider = code === "conflict" && (await restoring.widen?.(options));
    if (!wider) throw error;
    return planOf(session, wider, restoring, signal);
  }
  const amended = restoring.amend?.(options, changes);
  if (amended) return planOf(session, amended, restoring, signal);
  if (changes.length === 0) return { options, changes };
  return { options, changes, authors: await laterAuthors(session, options, changes, signal) };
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
  const [blocker] = error.blockers;
  if (error.code !== "locked" || !blocker) {
    const why = error.code === "stale" ? "That state is no longer kept" : reasonFor(session, error);
    return `Nothing was restored. ${asSentence(why)}`;
  }
  const holders = new Set(
    error.blockers.map((it) => (isSelf(session, it) ? "you, in another tab," : it.name)),
  );
  const target = error.blockers.length === 1 ? (error.target ?? blocker.targets[0]) : undefined;
  const what = target && session.node(target) ? restoring.nameOf(target, []) : "parts of it";
  const note = holders.size === 1 && blocker.note ? `: “${blocker.note}”` : ".";
  return `Nothing was restored, because ${listOf.format(holders)} had ${what} locked${note}`;
}

/** Says what a restore would change and whose work it would take back, keeps that up to date, and makes the restore. */
export function RestoreDialog(props: RestoreDialogProps): ReactNode {
  const { options, when, restoring, onDone, onClose } = props;
  const session = useSession();
  const isOnline = useStatus() === "online";
  const [isBusy, setBusy] = useState(false);
  const [refusal, setRefusal] = useState<TenureError>();
  const isOpen = useRef(false);
  const question = useCallback(
    (signal: AbortSignal) => planOf(session, options, restoring, signal),
    [session, options, restoring],
  );
  const answer = useAnswer("plan", question, true);
  // Once the restore shows in the document, a new plan would say that there is nothing to do.
  const [confirmed, setConfirmed] = useState<Plan>();
  const plan = isBusy ? confirmed : answer.value;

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
      const { changed } = await (restoring.restorer ?? session.history).restore(chosen.options);
      const wasOpen = isOpen.current;
      if (wasOpen) onDone();
      if (changed.length > 0) restoring.onRestored(changed, wasOpen);
      else toast("It was already as it was then, so nothing has changed.");
    } catch (error) {
      if (!isOpen.current) toast(whyRefused(session, error as TenureError, restoring));
      setRefusal(error as TenureError);
      setBusy(false);
    }
  };

  // Someone who keeps writing in the very nodes leaves no moment at which to work the plan out.
  const obstacle = ["locked", "timeout"].includes(answer.error?.code ?? "")
    ? answer.error
    : undefined;
  const failure = refusal ?? obstacle;
  const what = restoring.nameOf((plan?.options ?? options).node, plan?.changes ?? [], options);
  const subject = what.replace(/^./, (first) => first.toUpperCase());
  const hasChanges = plan !== undefined && plan.changes.length > 0;
  return (
    <Dialog
      title={`Restore ${what}?`}
      action={isBusy ? "Restoring…" : failure ? "Try again" : "Restore"}
      dismissal={isBusy ? "Close" : undefined}
      disabled={isBusy || !isOnline || !(hasChanges || obstacle)}
      onSubmit={() => (plan ? restore(plan) : answer.askAgain())}
      onClose={onClose}
    >
      {!obstacle && <Unanswered answer={answer} />}
      {plan && !hasChanges && <p>{`${subject} is already as it was ${when}.`}</p>}
      {hasChanges && (
        <>
          <p>
            {subject} goes back to how it was {when}, for everyone.{" "}
            <strong>{plan.authors && takesBack(session, plan.authors)}</strong> Undo reverses the
            restore.
          </p>
          {plan.options.node !== options.node && (
            <p>Its columns have changed since then, so a part of it cannot go back by itself.</p>
          )}
          {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls */}
          <section className="history-preview" aria-label="What will change" tabIndex={0}>
            {restoring.preview(plan.changes, plan.options)}
          </section>
        </>
      )}
      {failure && (
        <p className="error" role="alert">
          {whyRefused(session, failure, restoring)}
        </p>
      )}
    </Dialog>
  );
}
