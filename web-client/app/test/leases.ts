// A program that holds leases over HTTP, on an open server.

import type { Op } from "tenure-client";
import type { Server } from "../../testing/server.js";

export async function takeLease(
  server: Server,
  session: string,
  name: string,
  request: { targets: string[] } & Record<string, unknown>,
) {
  const call = <T>(method: string, path: string, body?: object, query = "") =>
    server.http<T>(method, `/v1/sessions/${session}/${path}?name=${name}${query}`, body);
  const body = { ttl_ms: 600_000, ...request };
  const { lease, fence } = await call<{ lease: string; fence: number }>("POST", "leases", body);
  const [target] = request.targets;
  return {
    edit: (...ops: Op[]) => call("POST", "edits", { lease, ops }),
    renew: () => call("PUT", `leases/${lease}`),
    release: () => call("DELETE", `leases/${lease}`),
    rollBack: () => call("DELETE", `leases/${lease}`, undefined, "&rollback=true"),
    verify: (hold_ms: number) => call("POST", "locks/verify", { target, fence, hold_ms }),
  };
}

/**
 * Runs `meetHold` with a hold that soon ends. It returns false if a slow machine let the hold end before
 * anything met it, and is then run with the longest hold.
 */
export async function withShortHold(
  meetHold: (hold_ms: number) => Promise<boolean>,
): Promise<void> {
  for (const hold_ms of [2000, 10_000, 10_000]) if (await meetHold(hold_ms)) return;
  throw new Error("each hold ended before anything met it");
}
