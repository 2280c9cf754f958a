import { useState } from "react";
import type { LockRecord, TenureError } from "tenure-client";
import { type FormLock, useSession } from "tenure-client/react";
import { PEOPLE } from "../shared.js";

const namesOf = (records: readonly LockRecord[]) =>
  [...new Set(records.map(({ name }) => name))].join(" and ");

function describe({ status, holders }: FormLock, dirty: boolean): string {
  switch (status) {
    case "free":
      return dirty ? "You do not have this invoice." : "Nobody is editing this invoice.";
    case "pending":
      return "Getting the latest version…";
    case "waiting":
      return holders.length > 0 ? `Waiting for ${namesOf(holders)}…` : "Waiting for your turn…";
    case "held":
      return "You have this invoice.";
    case "blocked":
      return `${namesOf(holders)} is editing this invoice.`;
    case "offline":
      return "You are offline, and cannot save.";
  }
}

function describeLoss({ reason, by }: TenureError): string {
  const who = PEOPLE.find(({ id }) => id === by)?.name ?? by;
  if (reason === "preempted") return `${who} took this invoice from you.`;
  if (reason === "broken") return `${who ?? "An admin"} ended your lock.`;
  return "You lost this invoice while you were not connected.";
}

export function LockBar({ lock, dirty }: { lock: FormLock; dirty: boolean }) {
  const { status, holders, waiters, lost, error } = lock;
  const { self } = useSession();
  const [note, setNote] = useState("");
  const canTake = holders.length > 0 && holders.every(({ priority }) => priority < self.priority);
  return (
    <section className={`lock ${status}`}>
      <p role="status">{describe(lock, dirty)}</p>
      {status === "blocked" && (
        <>
          <input
            aria-label="Note"
            placeholder="Say why (optional)"
            maxLength={200}
            value={note}
            onChange={(event) => setNote(event.target.value)}
          />
          <Button onClick={() => lock.ask(note)}>Ask</Button>
        </>
      )}
      {status === "waiting" && <Button onClick={lock.release}>Cancel</Button>}
      {canTake && <Button onClick={lock.take}>Take</Button>}
      {status === "free" && dirty && <Button onClick={() => lock.ask()}>Resume editing</Button>}
      {status === "held" && waiters.length > 0 && (
        <div className="notice">
          <p role="status">
            {waiters.map((it) => `${it.name} asks for it${it.note ? `: “${it.note}”` : "."} `)}
          </p>
          <Button onClick={lock.release}>{dirty ? "Hand over unsaved" : "Hand over"}</Button>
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

export function Button(props: { onClick(): void; disabled?: boolean; children: string }) {
  return <button type="button" className="button" {...props} />;
}
