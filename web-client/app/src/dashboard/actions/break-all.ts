// Breaking a list of locks, one request each.

import type { ChosenLock } from "./action.js";
import { type Outcome, probe, type Request, send } from "./send.js";

export function breakRequest({ session, lock }: ChosenLock): Request {
  return { session, method: "DELETE", path: ["locks", lock.client, lock.id] };
}

/**
 * Gives each lock's outcome. Waits go first, or a broken lock could pass to its holder's other tab.
 * Once a session has failed to answer, nothing more is sent to it, and the other sessions go on.
 */
export async function* breakEach(
  locks: ChosenLock[],
  isStale: (session: string) => boolean,
  signal: AbortSignal,
): AsyncGenerator<[ChosenLock, Outcome]> {
  const isHeld = ({ lock }: ChosenLock) => Number(lock.state !== "waiting");
  /** For each session that has been probed, what stands in the way of sending to it, if anything. */
  const obstacles = new Map<string, Outcome | undefined>();
  for (const chosen of locks.toSorted((a, b) => isHeld(a) - isHeld(b))) {
    const { session } = chosen;
    if (isStale(session)) obstacles.set(session, unsent("its session is out of reach"));
    if (!obstacles.has(session)) obstacles.set(session, await probe(session, signal));
    const outcome = obstacles.get(session) ?? (await send(breakRequest(chosen), signal));
    if (outcome.state === "unknown") obstacles.set(session, unsent(outcome.reason));
    yield [chosen, outcome];
  }
}

const unsent = (reason: string): Outcome => ({ state: "unsent", reason });
