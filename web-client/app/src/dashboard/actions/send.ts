// Sending an action, and telling what became of it.

import { call, Refused } from "../../shell/api.js";
import { ownName } from "../../shell/person.js";
import { withinLimit } from "../time-limit.js";

export interface Request {
  /** Absent for a revocation. */
  session?: string;
  method: "DELETE" | "PATCH" | "POST";
  /** Below the session's address or, with none, below `v1`. */
  path: (string | number)[];
  body?: object;
}

export type Outcome =
  | { state: "done" }
  /** `missing`: what the action names had gone. `unknown`: it may have been done, or may yet be. */
  | { state: "missing" | "refused" | "unsent" | "unknown"; reason: string };

/**
 * A request that has left cannot be called back, and on a stalled link it may arrive much later. So
 * an action leaves only once its session, or else the store, has answered a read. Gives nothing if so.
 */
export async function probe(
  session: string | undefined,
  signal: AbortSignal,
): Promise<Outcome | undefined> {
  try {
    const limited = { signal: withinLimit(signal) };
    if (session === undefined) await call(["revocations"], { ...limited, query: { limit: "1" } });
    else await call(["sessions", session, "policy"], limited);
  } catch (error) {
    const isMissing = error instanceof Refused && error.code === "missing";
    return { state: isMissing ? "missing" : "unsent", reason: (error as Error).message };
  }
}

export async function send(request: Request, signal: AbortSignal): Promise<Outcome> {
  const { session, method, path, body } = request;
  if (signal.aborted) return { state: "unsent", reason: signal.reason.message };
  // With no token, the server takes the admin's name from the query.
  const name = ownName();
  try {
    await call(session === undefined ? path : ["sessions", session, ...path], {
      method,
      body: JSON.stringify(body),
      query: name ? { name } : {},
      signal: withinLimit(signal),
    });
    return { state: "done" };
  } catch (error) {
    const reason = (error as Error).message;
    // A server or a proxy that fails may have passed the request on first.
    if (!(error instanceof Refused) || error.status >= 500) return { state: "unknown", reason };
    return { state: error.code === "missing" ? "missing" : "refused", reason };
  }
}

export function explain(outcome: Outcome): string {
  switch (outcome.state) {
    case "done":
      return "Done.";
    case "unsent":
      return `Not sent: ${outcome.reason}.`;
    case "unknown":
      return `The outcome is unknown: ${outcome.reason}. The request was sent, and may still take effect.`;
    default:
      return `Not done: ${outcome.reason}.`;
  }
}
