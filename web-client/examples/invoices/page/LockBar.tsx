import { type FormEvent, type MouseEvent, useRef, useState } from "react";
import type { LockRecord, Self, TenureError } from "tenure-client";
import { type FormLock, useSession } from "tenure-client/react";
import { type Fields, PEOPLE } from "../shared.js";

const isOwnWindow = ({ user, lease }: LockRecord, self: Self) => user === self.user && !lease;

/** Each person or job once, with the note. */
function namesOf(records: readonly LockRecord[], self: Self): string {
  const names = records.map((record) => {
    const who = isOwnWindow(record, self) ? "your other window" : record.name;
    return record.note ? `${who} (“${record.note}”)` : who;
  });
  return [...new Set(names)].join(" and ");
}

function describe({ status, holders, ahead, dirty }: FormLock<Fields>, self: Self): string {
  switch (status) {
    case "free":
      return dirty ? "You do not have this invoice." : "Nobody is editing this invoice.";
    case "pending":
      return "Getting the latest version…";
    case "waiting":
      if (holders.length > 0) return `Waiting for ${namesOf(holders, self)}…`;
      if (ahead.length > 0) return `Waiting behind ${namesOf(ahead, self)}…`;
      return "Waiting for a save to finish…";
    case "held":
      return "You have this invoice.";
    case "blocked":
      return `This invoice is being edited by ${namesOf(holders, self)}.`;
    case "offline":
      return "You are offline, and cannot save.";
  }
}

/** A request that only the focus made has no note, and `ask` always sends one. */
function describeWaiter(waiter: LockRecord, self: Self): string {
  const { note } = waiter;
  const name = isOwnWindow(waiter, self) ? "Your other window" : waiter.name;
  if (note === undefined) return `${name} is waiting.`;
  return note ? `${name} asks for it: “${note}”` : `${name} asks for it.`;
}

function describeLoss({ reason, by }: TenureError): string {
  const who = PEOPLE.find(({ id }) => id === by)?.name ?? by;
  if (reason === "preempted") return `${who} took this invoice from you.`;
  if (reason === "broken") return `${who ?? "An admin"} ended your lock.`;
  if (reason === "idle") return "This invoice went to someone else while you were not typing.";
  return "You lost this invoice while you were not connected.";
}

/** The second click of a double-click would press the button that has replaced the first. */
function ignoreRepeatedClick(event: MouseEvent): void {
  if (event.detail < 2) return;
  event.preventDefault();
  event.stopPropagation();
}

export function LockBar({ lock, onResume }: { lock: FormLock<Fields>; onResume(): void }) {
  const { status, holders, waiters, ahead, lost, error, dirty } = lock;
  const { self } = useSession();
  const [note, setNote] = useState("");
  const bar = useRef<HTMLElement>(null);
  // Anyone may go ahead of a waiter. Only a higher priority takes a lock from its holder.
  const canTake =
    holders.length + ahead.length > 0 && holders.every(({ priority }) => priority < self.priority);

  /** Each control here vanishes once it is used, so the bar takes the focus. */
  const act = (action: () => void) => (event?: FormEvent) => {
    event?.preventDefault();
    bar.current?.focus();
    action();
  };
  const resume = () => {
    onResume();
    lock.ask();
  };

  return (
    <section
      ref={bar}
      tabIndex={-1}
      className={`lock ${status}`}
      onClickCapture={ignoreRepeatedClick}
    >
      <p role="status">{describe(lock, self)}</p>
      {status === "blocked" && (
        <form className="ask" onSubmit={act(() => lock.ask(note))}>
          <input
            aria-label="Note"
            placeholder="Say why (optional)"
            maxLength={200}
            value={note}
            onChange={(event) => setNote(event.target.value)}
          />
          <button type="submit" className="button">
            Ask
          </button>
        </form>
      )}
      {status === "waiting" && <Button onClick={act(lock.release)}>Cancel</Button>}
      {canTake && <Button onClick={act(lock.take)}>Take</Button>}
      {status === "free" && (dirty || error) && (
        <Button onClick={act(resume)}>Resume editing</Button>
      )}
      {status === "held" && waiters.length > 0 && (
        <div className="notice">
          <p role="status">{waiters.map((it) => describeWaiter(it, self)).join(" ")}</p>
          <Button onClick={act(lock.release)}>
            {dirty && !lock.saving ? "Hand over unsaved" : "Hand over"}
          </Button>
        </div>
      )}
      {lost && (
        <p role="alert" className="notice problem">
          {describeLoss(lost)} {dirty && "What you typed is still here, and is not saved."}
        </p>
      )}
      {error && (
        <p role="alert" className="notice problem">
          You could not have this invoice: {error.message}
        </p>
      )}
    </section>
  );
}

export function Button(props: { onClick(): void; "aria-disabled"?: boolean; children: string }) {
  return <button type="button" className="button" {...props} />;
}
