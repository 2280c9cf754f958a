// The clock for durations. `Date.now()` steps when someone sets the device's clock, and
// `performance.now()` stands still on most systems while the device sleeps.

/** Below this, a difference between the two clocks is rounding or drift. */
const SMALLEST_SLEEP_MS = 1000;

let last = { wall: Date.now(), monotonic: performance.now() };
let sleptMs = 0;

/**
 * Milliseconds since some fixed moment, sleep included. It never runs backwards. A device's clock
 * that is set forward looks like sleep, so a duration may be too long but is never too short.
 */
export function elapsedMs(): number {
  const now = { wall: Date.now(), monotonic: performance.now() };
  const missed = now.wall - last.wall - (now.monotonic - last.monotonic);
  if (missed >= SMALLEST_SLEEP_MS) sleptMs += missed;
  last = now;
  return now.monotonic + sleptMs;
}
