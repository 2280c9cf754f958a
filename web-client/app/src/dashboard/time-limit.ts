/** How long the dashboard waits for the answer to any one request. */
const TIME_LIMIT_MS = 10_000;

/** Aborts when `signal` does, or at the time limit. */
export function withinLimit(signal?: AbortSignal): AbortSignal {
  const limit = new AbortController();
  setTimeout(() => limit.abort(new Error("the server did not answer in time")), TIME_LIMIT_MS);
  return signal ? AbortSignal.any([signal, limit.signal]) : limit.signal;
}
