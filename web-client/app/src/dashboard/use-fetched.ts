import { useEffect, useEffectEvent, useState } from "react";

export interface Fetched<T> {
  /** Absent until the answer for this key has come. */
  value?: T;
  failure?: string;
  retry(): void;
}

/** Fetches once for each `key` that stands for `delayMs`, and not at all without one. */
export function useFetched<T>(
  key: string | undefined,
  fetch: (signal: AbortSignal) => Promise<T>,
  delayMs = 0,
): Fetched<T> {
  const [attempt, setAttempt] = useState(0);
  const [result, setResult] = useState<{ request: string; value?: T; failure?: string }>();
  const request = key === undefined ? undefined : `${attempt} ${key}`;
  const start = useEffectEvent(async (request: string, signal: AbortSignal) => {
    const outcome = await fetch(signal).then(
      (value) => ({ value }),
      (error: Error) => ({ failure: error.message }),
    );
    if (!signal.aborted) setResult({ request, ...outcome });
  });
  useEffect(() => {
    if (request === undefined) return;
    const left = new AbortController();
    const timer = setTimeout(() => start(request, left.signal), delayMs);
    return () => {
      clearTimeout(timer);
      left.abort();
    };
  }, [request, delayMs]);
  return { ...(result?.request === request && result), retry: () => setAttempt(attempt + 1) };
}
