import { type ReactNode, useState } from "react";
import { Dialog } from "../../shell/Dialog.js";
import { toast } from "../../shell/Toasts.js";
import { useDashboard } from "../context.js";
import { count } from "../format.js";
import { Targets } from "../labels/Target.js";
import { lockKey } from "../model/messages.js";
import { useFirst } from "../parts.js";
import type { ChosenLock } from "./action.js";
import { breakEach } from "./break-all.js";
import { Problem, STALE, useSending } from "./Confirmation.js";
import { explain, type Outcome } from "./send.js";

interface Props {
  user: string;
  name: string;
  /** Whatever the person locks after the dialog has opened is left alone. */
  locks: ChosenLock[];
  onClose(): void;
}

const hasEnded = (outcome?: Outcome) => outcome?.state === "done" || outcome?.state === "missing";

export function BreakAllDialog({ user, name, locks, onClose }: Props): ReactNode {
  const { overview } = useDashboard();
  const { isBusy, start } = useSending();
  // It changes in place, and shows when the page is next drawn.
  const [outcomes] = useState(() => new Map<ChosenLock, Outcome>());
  const left = locks.filter((it) => !hasEnded(outcomes.get(it)));
  const [shown, more] = useFirst(left, 20);
  const submit = async (signal: AbortSignal) => {
    const isStale = (session: string) => overview.isStale(session);
    for await (const [chosen, outcome] of breakEach(left, isStale, signal)) {
      outcomes.set(chosen, outcome);
    }
    const isComplete = locks.every((it) => hasEnded(outcomes.get(it)));
    if (isComplete || signal.aborted) toast(summary(outcomes, locks.length));
    if (isComplete && !signal.aborted) onClose();
  };
  const isStale = left.length > 0 && left.every(({ session }) => overview.isStale(session));
  const dismissal = isBusy ? "Stop" : outcomes.size > 0 ? "Close" : "Cancel";
  const verb = outcomes.size > 0 ? "Try these again" : `Break all ${count(locks.length)}`;
  return (
    <Dialog
      title={`Break all the locks of ${name === user ? name : `${name} (${user})`}?`}
      action={isBusy ? `Working… ${count(left.length)} left` : verb}
      dismissal={dismissal}
      danger
      disabled={isStale}
      onSubmit={() => start(submit)}
      onClose={onClose}
    >
      <p>
        They lose the locks and the waits in this list, and no others.
        {locks.some(({ lock }) => !lock.lease) &&
          " Changes that they have not saved are handed back to them."}
        {locks.some(({ lock }) => lock.lease?.atomic) &&
          " The edits under an atomic lease are undone."}
        {locks.some(({ lock }) => lock.txn) && " A transaction that loses a lock aborts."}
      </p>
      <Problem>{outcomes.size > 0 && !isBusy && summary(outcomes, locks.length)}</Problem>
      <div className="listed">
        <ul className="lines">
          {shown.map((it) => (
            <Line key={lockKey(it.lock)} {...it} outcome={outcomes.get(it)} />
          ))}
        </ul>
        {more}
      </div>
      <Problem>{isStale && STALE}</Problem>
    </Dialog>
  );
}

function Line({ session, lock, places, outcome }: ChosenLock & { outcome?: Outcome }): ReactNode {
  return (
    <li>
      <span className="mode">{lock.mode}</span>
      <span className="grow">
        <Targets places={places} />
        <span className="clip muted">
          {lock.state === "waiting" ? "a wait" : "held"} in {session}
        </span>
        {outcome && <span className="error">{explain(outcome)}</span>}
      </span>
    </li>
  );
}

function summary(outcomes: Map<ChosenLock, Outcome>, total: number): string {
  const tally = { done: 0, missing: 0, refused: 0, unsent: 0, unknown: 0 };
  for (const { state } of outcomes.values()) tally[state]++;
  const rest: [amount: number, what: string][] = [
    [tally.missing, "had already ended"],
    [tally.refused, "refused"],
    [tally.unsent, "not sent"],
    [tally.unknown, "with an unknown outcome"],
  ];
  const parts = rest.flatMap(([amount, what]) => (amount > 0 ? `${count(amount)} ${what}` : []));
  return `${[`${count(tally.done)} of ${count(total)} broken`, ...parts].join(", ")}.`;
}
