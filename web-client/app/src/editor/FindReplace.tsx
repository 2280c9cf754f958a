import { LoaderCircle, X } from "lucide-react";
import { type ReactNode, useEffect, useReducer, useRef, useState } from "react";
import { type Session, TenureError } from "tenure-client";
import { useSession } from "tenure-client/react";
import { personLabel } from "../shell/person.js";
import { reasonFor } from "../shell/reasons.js";
import { countMatches, replaceAll, WAIT_MS } from "./replace.js";
import "./replace.css";

const names = new Intl.ListFormat("en");

const matches = (count: number) => `${count} ${count === 1 ? "match" : "matches"}`;

function summaryMessage(counts: number[]): string {
  if (counts.length === 0) return "No matches";
  const total = matches(counts.reduce((sum, count) => sum + count));
  return `${total} in ${counts.length} ${counts.length === 1 ? "window" : "windows"}`;
}

function progressMessage(session: Session): string {
  const { locks, self } = session;
  const waits = locks
    .all()
    .filter(({ client, txn, state }) => client === self.client && txn && state === "waiting");
  if (waits.length === 0) return "Replacing…";
  const blockers = waits.flatMap(({ targets }) => targets.flatMap((id) => locks.blockers(id)));
  const others = blockers.filter(({ client }) => client !== self.client);
  const who = [...new Set(others.map((lock) => personLabel(session, lock)))];
  return `Waiting for ${names.format(who) || "someone who asked first"}. Nothing has changed yet.`;
}

function failureMessage(session: Session, error: unknown): string {
  const { code, blockers = [] } =
    error instanceof TenureError ? error : ({} as Partial<TenureError>);
  if (code === "unknown_outcome") return "The connection ended, so it may not have been replaced.";
  const who = blockers[0] ? personLabel(session, blockers[0]) : "Someone";
  const why =
    code === "timeout"
      ? `${who} still had a match locked after ${WAIT_MS / 1000} seconds.`
      : reasonFor(session, error).replace(/(?<![.!?”])$/, ".");
  return `Nothing was replaced. ${why}`;
}

/** A bar that replaces text in every window at once, or nowhere. Closing it cancels. */
export function FindReplace({ onClose }: { onClose(): void }): ReactNode {
  const session = useSession();
  const [text, setText] = useState("");
  const [by, setBy] = useState("");
  const [matchCase, setMatchCase] = useState(true);
  const [running, setRunning] = useState<AbortController>();
  const [outcome, setOutcome] = useState<{ message: string; failed?: boolean }>();
  const [, refresh] = useReducer((renders: number) => renders + 1, 0);
  const findInput = useRef<HTMLInputElement>(null);

  useEffect(() => findInput.current?.focus(), []);
  useEffect(() => session.on("change", refresh), [session]);
  useEffect(() => running && session.on("locks", refresh), [session, running]);
  useEffect(() => () => running?.abort(), [running]);

  const search = { text, matchCase };
  const counts = countMatches(session, search);
  const ready = !running && counts.length > 0;

  const start = async () => {
    const controller = new AbortController();
    const { signal } = controller;
    setRunning(controller);
    setOutcome(undefined);
    try {
      const count = await replaceAll(session, { search, by, signal, note: "Find and replace" });
      setOutcome({ message: `Replaced ${matches(count)}.` });
    } catch (error) {
      if (error === signal.reason) setOutcome({ message: "Cancelled. Nothing was replaced." });
      else setOutcome({ message: failureMessage(session, error), failed: true });
    }
    setRunning(undefined);
  };

  const statusText = running
    ? progressMessage(session)
    : (outcome?.message ?? (text && summaryMessage(counts)));
  return (
    <form
      className="replace"
      aria-label="Find and replace"
      onChange={() => setOutcome(undefined)}
      onKeyDown={({ key, nativeEvent }) =>
        key === "Escape" && !nativeEvent.isComposing && onClose()
      }
      onSubmit={(event) => {
        event.preventDefault();
        if (ready) start();
      }}
    >
      <input
        ref={findInput}
        aria-label="Find"
        placeholder="Find"
        value={text}
        readOnly={!!running}
        onChange={({ target }) => setText(target.value)}
      />
      <input
        aria-label="Replace with"
        placeholder="Replace with"
        value={by}
        readOnly={!!running}
        onChange={({ target }) => setBy(target.value)}
      />
      <label className="row muted">
        <input
          type="checkbox"
          checked={matchCase}
          disabled={!!running}
          onChange={({ target }) => setMatchCase(target.checked)}
        />
        Match case
      </label>
      {running ? (
        <button key="cancel" type="button" className="button" onClick={() => running.abort()}>
          Cancel
        </button>
      ) : (
        <button key="start" type="submit" className="button primary" disabled={!ready}>
          Replace all
        </button>
      )}
      <button type="button" className="button quiet icon" aria-label="Close" onClick={onClose}>
        <X />
      </button>
      <p role="status" className={`row ${outcome?.failed ? "error" : running ? "" : "muted"}`}>
        {running && <LoaderCircle className="spin" />}
        {statusText}
      </p>
    </form>
  );
}
