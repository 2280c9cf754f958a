import type { ReactNode } from "react";
import type { LockRecord } from "tenure-client";
import { useDashboard } from "../context.js";
import { Targets } from "../labels/Target.js";
import { lockKey } from "../model/messages.js";
import type { Action } from "./action.js";
import { BreakAllDialog } from "./BreakAllDialog.js";
import { breakRequest } from "./break-all.js";
import { Confirmation } from "./Confirmation.js";
import { PolicyDialog } from "./PolicyDialog.js";
import { LiftDialog, RevokeDialog } from "./RevocationDialogs.js";

type Props<Type = Action["type"]> = { action: Action & { type: Type }; onClose(): void };

export function ActionDialog({ action, onClose }: Props): ReactNode {
  switch (action.type) {
    case "break":
      return <BreakDialog action={action} onClose={onClose} />;
    case "breakAll":
      return <BreakAllDialog {...action} onClose={onClose} />;
    case "disconnect":
      return <DisconnectDialog action={action} onClose={onClose} />;
    case "revoke":
      return <RevokeDialog {...action} onClose={onClose} />;
    case "lift":
      return <LiftDialog {...action} onClose={onClose} />;
    case "policy":
      return <PolicyDialog {...action} onClose={onClose} />;
  }
}

function BreakDialog({ action, onClose }: Props<"break">): ReactNode {
  const { overview, people } = useDashboard();
  const { session, lock, places } = action;
  const current = overview.sessions.get(session)?.locks.get(lockKey(lock));
  const what = (
    <>
      {lock.mode} on <Targets places={places} most={3} /> in <b>{session}</b>
    </>
  );
  const shared = { danger: true, request: breakRequest(action), onClose };
  if (lock.state === "waiting") {
    return (
      <Confirmation
        {...shared}
        title={`End ${people.nameOf(lock)}'s wait?`}
        verb="End the wait"
        doneMessage="The wait is cancelled."
        obstacle={
          current?.state !== "waiting" &&
          `This wait is over${current ? ": the lock has been granted" : ""}.`
        }
      >
        <p>They leave the queue for {what}, or lose the lock if it is granted first.</p>
      </Confirmation>
    );
  }
  return (
    <Confirmation
      {...shared}
      title={`Break ${people.nameOf(lock)}'s lock?`}
      verb="Break the lock"
      doneMessage="The lock is broken."
      obstacle={!current && "This lock has ended."}
    >
      <p>
        They lose {what} at once. {afterBreaking(lock)}
      </p>
    </Confirmation>
  );
}

function afterBreaking({ lease, txn }: LockRecord): string {
  if (lease?.atomic) return "All the edits that were made under this lease are undone.";
  if (lease)
    return "The edits that were made under this lease stand, and further ones are refused.";
  if (txn) return "Their transaction aborts.";
  return "Changes that they have not saved are handed back to them.";
}

function DisconnectDialog({ action, onClose }: Props<"disconnect">): ReactNode {
  const { overview, people } = useDashboard();
  const { session, person } = action;
  const name = people.nameOf(person);
  return (
    <Confirmation
      title={`Disconnect ${name}?`}
      verb="Disconnect"
      danger
      request={{ session, method: "DELETE", path: ["clients", person.client] }}
      doneMessage={`${name} is disconnected.`}
      obstacle={!overview.sessions.get(session)?.clients.has(person.client) && "This tab has left."}
      onClose={onClose}
    >
      <p>This one tab is disconnected and loses its locks. They can join again.</p>
    </Confirmation>
  );
}
