// The clock for durations. `Date.now()` steps when someone sets the device's clock, and
// `performance.now()` stands still on most systems while the device sleeps.

/** Below this, a difference between the two clocks is rounding or drift. */
const SMALLEST_SLEEP_MS = 1000;

let last = { wall: Date.now(), monotonic: performance.now() };
let awake = 0;
let slept = 0;

/**
 * Milliseconds since some fixed moment, sleep included. It never runs backwards. A device's clock
 * that is set forward looks like sleep, so a duration may be too long.
 */
export function elapsedMs(): number {
  const now = { wall: Date.now(), monotonic: performance.now() };
  // An application's tests may replace both clocks with ones that start again.
  const passed = Math.max(0, now.monotonic - last.monotonic);
  const missed = now.wall - last.wall - passed;
  if (missed >= SMALLEST_SLEEP_MS) slept += missed;
  awake += passed;
  last = now;
  return awake + slept;
}

/** The part of `elapsedMs` that the monotonic clock did not see. */
export function sleptMs(): number {
  elapsedMs();
  return slept;
}
