import { LoaderCircle } from "lucide-react";
import type { ReactNode } from "react";
import { useSession, useStatus } from "tenure-client/react";
import type { Answer } from "./useAnswer.js";
import { whyUnreadable } from "./wording.js";

/** Says why an answer is missing or may be out of date. It shows nothing for a good one. */
export function Unanswered({ answer }: { answer: Answer<unknown> }): ReactNode {
  const session = useSession();
  const status = useStatus();
  const { value, error, askAgain } = answer;
  if (status !== "online") {
    const state = status === "offline" ? "offline" : "disconnected";
    const result = value ? "so this may be out of date" : "and history is kept on the server";
    return <p className="history-note warning" role="status">{`You are ${state}, ${result}.`}</p>;
  }
  if (error) {
    return (
      <p className="history-note warning" role="alert">
        {whyUnreadable(session, error)}
        {error.code !== "stale" && error.code !== "missing" && (
          <button type="button" className="button small" onClick={askAgain}>
            Try again
          </button>
        )}
      </p>
    );
  }
  if (value) return null;
  return (
    <p className="history-note" role="status">
      <LoaderCircle className="spin" /> Loading…
    </p>
  );
}
