// What an admin can do to a session. Each asks first, and stays open if the server refuses.

import { type ReactNode, useState } from "react";
import type { LockRecord } from "tenure-client";
import { call, Refused } from "../shell/api.js";
import { Dialog } from "../shell/Dialog.js";
import { toast } from "../shell/Toasts.js";
import { listed, ownerName } from "./format.js";
import type { Person } from "./model/messages.js";
import type { SessionState } from "./model/session.js";
import { PolicyFields, readPolicy } from "./PolicyFields.js";

export type Action =
  { type: "break"; lock: LockRecord } | { type: "disconnect"; person: Person } | { type: "policy" };

interface DialogContent {
  title: string;
  verb: string;
  body: ReactNode;
  run(fields: FormData): Promise<unknown>;
  doneMessage: string;
}

function dialogFor(session: SessionState, action: Action): DialogContent {
  const route = (...path: (string | number)[]) => ["sessions", session.name, ...path];
  switch (action.type) {
    case "break": {
      const { lock } = action;
      const [who, what] = [ownerName(lock), `${lock.mode} on ${listed(lock.targets, 3)}`];
      const run = () => call(route("locks", lock.client, lock.id), { method: "DELETE" });
      if (lock.state === "waiting") {
        const body = <p>They leave the queue for {what}, or lose it if it is granted first.</p>;
        return {
          title: `End ${who}'s wait?`,
          verb: "End the wait",
          body,
          run,
          doneMessage: "The wait is over.",
        };
      }
      const effect = lock.txn
        ? "Their transaction aborts."
        : "Changes that they have not saved are handed back to them.";
      const body = (
        <p>
          They lose {what} at once. {effect}
        </p>
      );
      return {
        title: `Break ${who}'s lock?`,
        verb: "Break the lock",
        body,
        run,
        doneMessage: "The lock is broken.",
      };
    }
    case "disconnect": {
      const { name, client } = action.person;
      return {
        title: `Disconnect ${name}?`,
        verb: "Disconnect",
        body: <p>This one tab is disconnected and loses its locks. They can join again.</p>,
        run: () => call(route("clients", client), { method: "DELETE" }),
        doneMessage: `${name} is disconnected.`,
      };
    }
    case "policy":
      return {
        title: `Policy of ${session.name}`,
        verb: "Save",
        body: <PolicyFields policy={session.policy} overrides={session.overrides} />,
        run: (fields) =>
          call(route("policy"), { method: "PUT", body: JSON.stringify(readPolicy(fields)) }),
        doneMessage: "The policy is saved.",
      };
  }
}

interface Props {
  session: SessionState;
  action: Action;
  onClose(): void;
}

export function ActionDialog({ session, action, onClose }: Props): ReactNode {
  const [dialog] = useState(() => dialogFor(session, action));
  const [{ busy, failure }, setState] = useState<{ busy?: boolean; failure?: string }>({});
  const submit = async (fields: FormData) => {
    if (busy) return;
    setState({ busy: true });
    try {
      await dialog.run(fields);
      toast(dialog.doneMessage);
      onClose();
    } catch (error) {
      const isKnown = error instanceof Refused || error instanceof SyntaxError;
      setState({ failure: isKnown ? `Not done: ${error.message}.` : "The server did not answer." });
    }
  };
  return (
    <Dialog
      title={dialog.title}
      action={busy ? "Working…" : dialog.verb}
      danger={action.type !== "policy"}
      onSubmit={submit}
      onClose={onClose}
    >
      {dialog.body}
      {failure && (
        <p className="error" role="alert">
          {failure}
        </p>
      )}
    </Dialog>
  );
}
