import { elapsedMs } from "./clock.js";

const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** A timer does not count the time that the device sleeps, so the clock is also read this often. */
const CHECK_INTERVAL_MS = 5000;

/** Calls `ring` once, after `delayMs` with sleep included. Returns a function that cancels that. */
export function setAlarm(delayMs: number, ring: () => void): () => void {
  const due = elapsedMs() + delayMs;
  const cancel = () => {
    clearTimeout(timer);
    clearInterval(check);
  };
  const end = () => {
    cancel();
    ring();
  };
  const timer = delayMs <= LONGEST_TIMER_MS ? setTimeout(end, delayMs) : undefined;
  const check = setInterval(() => elapsedMs() >= due && end(), CHECK_INTERVAL_MS);
  return cancel;
}

/** Settles as `promise` does, or resolves to undefined once `limitMs` have passed. */
export function withinTime<T>(limitMs: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: ReturnType<typeof setTimeout>;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), limitMs);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}
