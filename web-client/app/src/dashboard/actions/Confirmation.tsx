// The dialog that every action goes through.

import { type ReactNode, useEffect, useRef, useState } from "react";
import { Dialog } from "../../shell/Dialog.js";
import { toast } from "../../shell/Toasts.js";
import { useDashboard } from "../context.js";
import { explain, probe, type Request, send } from "./send.js";

export const STALE = "The page is out of date, so actions are off until it has caught up.";

interface Sending {
  isBusy: boolean;
  /** Runs `work`, unless some is under way. Its signal aborts when the dialog closes. */
  start(work: (signal: AbortSignal) => Promise<void>): Promise<void>;
}

export function useSending(): Sending {
  const current = useRef<AbortController>(undefined);
  const [isBusy, setBusy] = useState(false);
  useEffect(() => () => current.current?.abort(new Error("you stopped waiting")), []);
  const start: Sending["start"] = async (work) => {
    if (current.current) return;
    current.current = new AbortController();
    setBusy(true);
    await work(current.current.signal);
    current.current = undefined;
    setBusy(false);
  };
  return { isBusy, start };
}

interface Props {
  title: string;
  verb: string;
  danger: boolean;
  request: Request;
  doneMessage: string;
  /** Why the action cannot be taken, if the page knows of a reason. */
  obstacle?: string | false;
  /** Whether the form has nothing to send yet. */
  isIncomplete?: boolean;
  onClose(): void;
  children: ReactNode;
}

/** Confirms one request. The dialog stays open unless the request is known to have succeeded. */
export function Confirmation(props: Props): ReactNode {
  const { title, verb, danger, request, doneMessage, onClose, children } = props;
  const { overview } = useDashboard();
  const { isBusy, start } = useSending();
  const [failure, setFailure] = useState<string>();
  const [isSent, setSent] = useState(false);
  const submit = async (signal: AbortSignal) => {
    setFailure(undefined);
    let outcome = await probe(request.session, signal);
    if (!outcome) {
      setSent(true);
      outcome = await send(request, signal);
      setSent(outcome.state === "unknown");
    }
    if (outcome.state === "done") toast(doneMessage);
    if (signal.aborted) {
      if (outcome.state === "unknown") toast(explain(outcome));
    } else if (outcome.state === "done") onClose();
    else setFailure(explain(outcome));
  };
  const obstacle = overview.isStale(request.session) ? STALE : !isBusy && props.obstacle;
  return (
    <Dialog
      title={title}
      action={isBusy ? "Working…" : verb}
      dismissal={isSent ? "Close" : "Cancel"}
      danger={danger}
      disabled={!!obstacle || props.isIncomplete}
      onSubmit={() => start(submit)}
      onClose={onClose}
    >
      {children}
      <Problem>{failure}</Problem>
      <Problem>{obstacle}</Problem>
    </Dialog>
  );
}

export function Problem({ children }: { children: ReactNode }): ReactNode {
  if (!children) return null;
  return (
    <p className="error" role="alert">
      {children}
    </p>
  );
}
