// All that the application's server does with Tenure: it signs tokens, and verifies locks.

import { SignJWT } from "jose";
import { type Person, SESSION } from "../shared.js";
import { Refusal } from "./refusal.js";

/** The next person waits for this long after a save, so it is as short as the save allows. */
const HOLD_MS = 3000;
/** The end of the hold is kept for the commit itself. */
const COMMIT_MS = 500;
/** Only ends a call that hangs. The deadline refuses an answer that is merely late. */
const VERIFY_TIMEOUT_MS = 10_000;

const SERVER: Person = { id: "invoice-server", name: "The invoice server", priority: 0 };

export class Tenure {
  readonly #key: Uint8Array;

  constructor(
    readonly url: string,
    secret: string,
  ) {
    this.#key = new TextEncoder().encode(secret);
  }

  tokenFor({ id, name, priority }: Person): Promise<string> {
    return new SignJWT({ name, priority, role: "editor", sessions: [SESSION] })
      .setProtectedHeader({ alg: "HS256" })
      .setSubject(id)
      .setExpirationTime("15m")
      .sign(this.#key);
  }

  /**
   * Throws unless `user` still has the lock with this fence. Then nobody else gets the target for a
   * while. The function that it returns throws once too little of that time is left for a commit.
   */
  async verify(target: string, fence: number, user: string): Promise<() => void> {
    const token = await this.tokenFor(SERVER);
    const deadline = performance.now() + HOLD_MS - COMMIT_MS;
    const unchecked = (cause: unknown) =>
      new Refusal(503, "The lock could not be checked. Try again.", { cause });
    const response = await fetch(`${this.url}/v1/sessions/${SESSION}/locks/verify`, {
      method: "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify({ target, fence, user, hold_ms: HOLD_MS }),
      signal: AbortSignal.timeout(VERIFY_TIMEOUT_MS),
    }).catch((cause) => Promise.reject(unchecked(cause)));
    const answer = await response.json().catch((cause) => Promise.reject(unchecked(cause)));
    if (answer.code === "not_held") throw new Refusal(409, "You no longer have this invoice.");
    if (!response.ok) throw unchecked(answer);
    return () => {
      if (performance.now() >= deadline) throw new Refusal(503, "That took too long. Try again.");
    };
  }
}
