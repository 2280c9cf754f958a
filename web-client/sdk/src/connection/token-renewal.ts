import type { Role } from "../wire.js";

const RETRY_MS = 1000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface TokenPayload {
  exp?: number;
  role?: Role;
  priority?: number;
}

/** Reads a JWT without verifying it. Anything else has an empty payload. */
export function payloadOf(token: string | undefined): TokenPayload {
  try {
    const payload = token?.split(".")[1] ?? "";
    return { ...JSON.parse(atob(payload.replaceAll("-", "+").replaceAll("_", "/"))) };
  } catch {
    return {};
  }
}

/**
 * Calls `renew`, which returns the new token, halfway through what is left of each token's life.
 * If that is too late, the server closes the socket and the next `hello` fetches a token anyway.
 * Returns a function that stops the renewals.
 */
export function keepRenewed(
  firstToken: string | undefined,
  renew: () => Promise<string>,
): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;
  const schedule = (token: string | undefined, minDelayMs: number) => {
    const remainingMs = (payloadOf(token).exp ?? 0) * 1000 - Date.now();
    if (stopped || !(remainingMs > 0)) return;
    const tryRenewal = async () => {
      const fresh = await renew().catch(() => token);
      schedule(fresh, fresh === token ? RETRY_MS : RETRY_MS / 10);
    };
    timer = setTimeout(
      tryRenewal,
      Math.min(Math.max(remainingMs / 2, minDelayMs), LONGEST_TIMER_MS),
    );
  };
  schedule(firstToken, 0);
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
