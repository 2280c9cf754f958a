import { useEffect, useReducer, useState } from "react";
import type { TenureError } from "tenure-client";
import { useSession, useStatus } from "tenure-client/react";

/** While people type, a question is asked again no sooner than this after its last answer. */
const PAUSE_MS = 700;
/** A slow answer makes the pause this many times as long as the answer took. */
const PAUSE_FACTOR = 3;

export type Question<T> = (signal: AbortSignal) => Promise<T>;

export interface Answer<T> {
  /** The latest answer about this subject. It stays while the server is out of reach. */
  value?: T;
  error?: TenureError;
  /** Whether the present question has yet to be answered or refused. */
  isPending: boolean;
  askAgain(): void;
}

interface Outcome<T> extends Pick<Answer<T>, "value" | "error"> {
  subject: string;
  question: Question<T>;
}

/**
 * Asks the server a question, and again after a reconnect. If it `follows` the document, it also
 * asks again after edits, and when the user comes back to the tab. A new `question` keeps the old
 * answer on show until its own arrives, unless the `subject` is new too.
 */
export function useAnswer<T>(subject: string, question: Question<T>, follows: boolean): Answer<T> {
  const session = useSession();
  const isOnline = useStatus() === "online";
  const [outcome, setOutcome] = useState<Outcome<T>>();
  const [round, askAgain] = useReducer((rounds: number) => rounds + 1, 0);

  // biome-ignore lint/correctness/useExhaustiveDependencies: a new `round` is to ask again
  useEffect(() => {
    if (!isOnline) return;
    const asking = new AbortController();
    const { signal } = asking;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let [isBusy, isDue] = [false, false];

    const ask = async () => {
      [isBusy, isDue] = [true, false];
      const start = performance.now();
      const result: Pick<Answer<T>, "value" | "error"> = await question(signal).then(
        (value) => ({ value }),
        (error) => ({ error }),
      );
      if (signal.aborted) return;
      setOutcome((last) => {
        const stays = result.error?.code === "unavailable" && last?.subject === subject;
        return { subject, question, value: stays ? last.value : undefined, ...result };
      });
      const rest = () => {
        isBusy = false;
        if (isDue) ask();
      };
      timer = setTimeout(rest, Math.max(PAUSE_MS, PAUSE_FACTOR * (performance.now() - start)));
    };
    const noteChange = () => {
      isDue = true;
      if (!isBusy) ask();
    };

    ask();
    // This client's own edit is a `change` before the server has it, and a `save` after.
    const stops = follows ? [session.on("change", noteChange), session.on("save", noteChange)] : [];
    if (follows) window.addEventListener("focus", noteChange, { signal });
    return () => {
      asking.abort();
      clearTimeout(timer);
      for (const stop of stops) stop();
    };
  }, [session, isOnline, subject, question, follows, round]);

  const { value, error } = outcome?.subject === subject ? outcome : ({} as Partial<Outcome<T>>);
  return { value, error, isPending: outcome?.question !== question, askAgain };
}
